"""The options that the analyses share, checked once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from mestoolbox.core import checks
from mestoolbox.core.limits import MAX_RESAMPLES, check_limit

BOOTSTRAP_METHODS = ("percentile", "bca", "basic", "normal", "studentized")
JACKKNIFE_METHODS = ("jackknife", "guarded")
FORMULA_METHODS = ("approximate", "exact", "bonett", "welch", "delong", "score")
METHODS = (*FORMULA_METHODS, *JACKKNIFE_METHODS, *BOOTSTRAP_METHODS, "recommended")
STANDARDIZERS = ("pooled", "average", "control", "involved", "block")


@dataclass(frozen=True)
class Options:
    """Checked options. Those that an analysis does not take keep these defaults."""

    conf_level: float = 0.95
    n_boot: int = 0
    rng: Any = None
    compat: str | None = None
    ci: str | Mapping[str, str] | None = None
    zero_lower: bool = False
    alternative: str = "two-sided"
    standardizer: str | None = None
    control: Any = None
    bias_correct: str | None = None
    simultaneous: str | None = None
    workers: int | None = None
    progress: bool | None = None
    exact_ci: bool = False
    roc_t_boot: bool = False
    tr_cutoff: float = 1.0
    tr_meth: str = "count"
    t_denom: str = "msw"

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> "Options":
        """Check the options among a call's arguments."""
        options = cls(**{name: check(arguments[name]) for name, check in _CHECKS.items() if name in arguments})
        if options.compat and (options.standardizer or options.bias_correct):
            raise ValueError(
                f"compat={options.compat!r} gives the MATLAB toolbox's own formulas, which leave no choice of "
                "standardizer or bias_correct; leave out either compat or those two"
            )
        return options


def _resamples(value: Any) -> int:
    amount = 0 if value is None else checks.number("n_boot", value, finite=False)
    if math.isnan(amount) or amount == math.inf:
        return 0
    check_limit("n_boot", amount, MAX_RESAMPLES, "10,000 resamples are enough for most work.")
    return checks.whole_number("n_boot", value or 0, least=0)


def _method(value: Any) -> str | Mapping[str, str]:
    if isinstance(value, Mapping):
        return {name: checks.choice(f"ci[{name!r}]", method, METHODS) for name, method in value.items()}
    return checks.choice("ci", value, METHODS)


def _bias_correction(value: Any) -> str:
    if isinstance(value, str):
        return checks.choice("bias_correct", value, ("approximate", "exact"))
    return "approximate" if checks.flag("bias_correct", value) else "none"


def _version(value: Any) -> str:
    return checks.choice("compat", str(value) if isinstance(value, float) else value, ("1.2", "1.6"))


def _optional(check: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if value is None else check(value)


def _one_of(name: str, *choices: str) -> Callable[[Any], str]:
    return partial(checks.choice, name, choices=choices)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "conf_level": checks.confidence_level,
    "n_boot": _resamples,
    "rng": _optional(checks.generator),
    "compat": _optional(_version),
    "ci": _optional(_method),
    "zero_lower": partial(checks.flag, "zero_lower"),
    "alternative": _one_of("alternative", "two-sided", "less", "greater"),
    "standardizer": _optional(_one_of("standardizer", *STANDARDIZERS)),
    "control": lambda label: label,
    "bias_correct": _optional(_bias_correction),
    "simultaneous": _optional(_one_of("simultaneous", "bonferroni", "max")),
    "workers": _optional(lambda value: None if value == -1 else checks.whole_number("workers", value, least=1)),
    "progress": _optional(partial(checks.flag, "progress")),
    "exact_ci": partial(checks.flag, "exact_ci"),
    "roc_t_boot": partial(checks.flag, "roc_t_boot"),
    "tr_cutoff": partial(checks.number, "tr_cutoff"),
    "tr_meth": _one_of("tr_meth", "count", "analytic"),
    "t_denom": _one_of("t_denom", "sd", "msw"),
}
