"""The options that the analyses share, with their defaults and checks. keywords.py has their documentation."""

# ruff: noqa: RUF009 (the calls in the dataclasses make fields)

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from typing import Any, Self, cast, get_args

from mestoolbox.core import checks
from mestoolbox.core.aliases import (
    Aggregate,
    Alternative,
    CorrectionName,
    ErrorTerm,
    Foreign,
    MissingRule,
    Simultaneous,
    Standardizer,
    Weighing,
)
from mestoolbox.core.limits import MAX_RESAMPLES, check_limit
from mestoolbox.core.warnings import warn

STANDARDIZERS = get_args(Standardizer)
_FEWEST_TOOLBOX_RESAMPLES = 1000
_DEFAULT_PERMUTATIONS = 10_000


def _option(default: object = None, check: Callable[[Any], object] = lambda value: value) -> Any:
    """A field whose value passes through `check`, unless it is the default."""
    return field(default=default, metadata={"check": check})


def _flag(name: str, default: bool | None = False) -> Any:
    return _option(default, partial(checks.flag, name))


def _choice(name: str, choices: tuple[str, ...], default: str | None = None) -> Any:
    return _option(default, partial(checks.choice, name, choices=choices))


def _resamples(value: object) -> int:
    amount = 0 if value is None else checks.number("n_boot", value, finite=False)
    if math.isnan(amount) or amount == math.inf:
        return 0
    check_limit("n_boot", amount, MAX_RESAMPLES, "10,000 resamples are enough for most work.")
    return checks.whole_number("n_boot", value or 0, least=0)


def _permutations(value: object) -> int:
    amount = 0 if value is None else checks.whole_number("n_perm", value, least=0)
    check_limit("n_perm", amount, MAX_RESAMPLES, "10,000 permutations are enough for most work.")
    return amount


def _threshold(value: object) -> float:
    if not 0 < (level := checks.number("threshold", value)) < 1:
        raise ValueError(
            f"threshold is a p value, not a value of t or F, and must lie strictly between 0 and 1; got {level:g}"
        )
    return level


def _too_few_for_toolbox(n_boot: object) -> bool:
    amount = 0 if n_boot is None else checks.number("n_boot", n_boot, finite=False)
    return amount != 0 and amount < _FEWEST_TOOLBOX_RESAMPLES


def _method(value: object) -> str | Mapping[str, str]:
    """Only the type: the plan knows which methods there are."""
    if isinstance(value, str | Mapping):
        return value
    raise TypeError(f"ci must be the name of a method, such as 'recommended', or a dict; got {checks.shown(value)}")


def _bias_correction(value: object) -> str:
    if isinstance(value, str):
        return checks.choice("bias_correct", value, ("approximate", "exact"))
    return "approximate" if checks.flag("bias_correct", value) else "none"


def _version(value: object) -> str:
    return checks.choice("compat", str(value) if isinstance(value, float) else value, ("1.2", "1.6"))


def _workers(value: object) -> int | None:
    return None if value == -1 else checks.whole_number("workers", value, least=1)


@dataclass(frozen=True, eq=False)
class _Checked:
    @classmethod
    def checked(cls, keywords: Mapping[str, object], /, **others: object) -> Self:
        """Take this class's options from among a call's arguments. Those not given keep their defaults."""
        given, (default, checks_by_name) = {**keywords, **others}, _declared(cast(Any, cls))
        changed = (name for name in checks_by_name if name in given and given[name] is not vars(default)[name])
        return cast(Self, default.but(**{name: checks_by_name[name](given[name]) for name in changed}))

    def but(self, **changes: object) -> Self:
        """For steps that every call takes. `dataclasses.replace` checks the names, but takes a fiftieth of a call."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed


@cache
def _declared(options: Any) -> tuple[Any, dict[str, Callable[[Any], object]]]:
    """The defaults, and each option's check."""
    return options(), {each.name: each.metadata["check"] for each in fields(options)}


@dataclass(frozen=True)
class Options(_Checked):
    """What to compute."""

    conf_level: float = _option(0.95, checks.confidence_level)
    n_boot: int = _option(0, _resamples)
    # A generator, until the plan turns it into a seed.
    rng: Any = _option(None, checks.generator)
    compat: str | None = _option(None, _version)
    ci: str | Mapping[str, str] | None = _option(None, _method)
    zero_lower: bool = _flag("zero_lower")
    alternative: str = _choice("alternative", get_args(Alternative), "two-sided")
    standardizer: str | None = _choice("standardizer", STANDARDIZERS)
    control: Foreign = _option()
    bias_correct: str | None = _option(None, _bias_correction)
    simultaneous: str | None = _choice("simultaneous", get_args(Simultaneous))
    workers: int | None = _option(None, _workers)
    progress: bool | None = _flag("progress", None)
    weigh: str = _choice("weigh", get_args(Weighing), "rows")
    exact_ci: bool = _flag("exact_ci")
    roc_t_boot: bool = _flag("roc_t_boot")
    tr_cutoff: float = _option(1.0, partial(checks.number, "tr_cutoff"))
    tr_meth: str = _choice("tr_meth", ("count", "analytic"), "count")
    t_denom: str = _choice("t_denom", get_args(ErrorTerm), "msw")
    n_perm: int = _option(0, _permutations)
    correction: str | None = _choice("correction", get_args(CorrectionName))
    threshold: float = _option(0.05, _threshold)
    adjacency: Foreign = _option()
    tfce: Foreign = _option()
    debias: Foreign = _option(False)
    separate: Foreign = _option()

    @classmethod
    def checked(cls, keywords: Mapping[str, object], /, **others: object) -> Self:
        if keywords.get("compat") and not keywords.get("ci") and _too_few_for_toolbox(keywords.get("n_boot")):
            warn(f"under compat, n_boot below {_FEWEST_TOOLBOX_RESAMPLES:,} means no resampling, as in MATLAB")
            others["n_boot"] = 0
        options = super().checked(keywords, **others)
        if options.compat and (options.standardizer or options.bias_correct):
            raise ValueError(
                f"compat={options.compat!r} gives the MATLAB toolbox's own formulas, which leave no choice of "
                "standardizer or bias_correct; leave out either compat or those two"
            )
        return replace(options, n_perm=options.n_perm or _DEFAULT_PERMUTATIONS) if options.correction else options


@dataclass(frozen=True, eq=False)
class DataOptions(_Checked):
    """How the values are arranged."""

    data: Foreign = _option()
    group: Foreign = _option()
    levels: Foreign = _option()
    subject: Foreign = _option()
    nested_in: Foreign = _option()
    covariates: Foreign = _option()
    by: Foreign = _option()
    separate: Foreign = _option()
    aggregate: Aggregate | None = _choice("aggregate", get_args(Aggregate))
    miss_val: MissingRule | None = _choice("miss_val", get_args(MissingRule))


@dataclass(frozen=True, eq=False)
class ContrastOptions(_Checked):
    """Which contrasts to make."""

    c_weight: Foreign = _option()
    compare: Foreign = _option()
    simple: Foreign = _option(False)


DEFAULTS = {each.name: each.default for options in (Options, DataOptions) for each in fields(options)}
