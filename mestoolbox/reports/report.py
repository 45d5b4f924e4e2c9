"""Everything that a result holds, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from mestoolbox.core.arrays import Array, read_only
from mestoolbox.core.caching import once
from mestoolbox.core.checks import choice, listed, nearest_hint, shown
from mestoolbox.design.axes import Axis
from mestoolbox.measures import offered
from mestoolbox.measures.base import APPROXIMATE, EXACT, Description
from mestoolbox.reports.characters import spells

# Each format only adds fields that have defaults, so older states need no conversion.
# Format 2 added standard errors and permutations; format 3 the intervals' tests, the family and the measures' sources.
FORMAT_VERSION = 3

# The interval types that a call without options gives. "score" is for the proportions of a table.
_DEFAULT_TYPES = frozenset({"none", APPROXIMATE, EXACT, "score"})

EffectChoice = str | int | Sequence[str | int] | None
# An outcome's index on each outcome axis.
Position = tuple[int, ...]


class Statistic(NamedTuple):
    """A test statistic as a paper gives it, such as t(11.3) = 2.41."""

    symbol: str
    dfs: list[float]
    value: float


@dataclass(frozen=True, eq=False)
class IntervalTests:
    """The test that each of a measure's intervals inverts. The arrays are shaped (rows, *outcomes)."""

    # For each row, a name such as "Welch's t", or "" where there is no test.
    names: tuple[str, ...]
    # For each row "t", "z", "F" or "χ²", or "" where there is only a p.
    symbols: tuple[str, ...]
    statistic: Array
    # The df of t or χ², or the first of F's two.
    df: Array
    # The second of F's df.
    error_df: Array
    # The field `<measure>_ci_p`. It is adjusted for the family, as the interval is.
    p: Array

    def statistic_at(self, row: int, position: Position) -> Statistic:
        at, symbol = (row, *position), self.symbols[row]
        dfs = [float(self.df[at]), float(self.error_df[at])][: {"t": 1, "χ²": 1, "F": 2}.get(symbol, 0)]
        return Statistic(symbol, dfs, float(self.statistic[at]))


@dataclass(frozen=True, eq=False)
class Effect:
    """One measure over all rows and outcomes."""

    about: Description
    # (rows, 3, *outcomes): estimate, lower limit, upper limit.
    values: Array
    types: tuple[str, ...]
    # The rows for which the measure exists at all.
    defined: tuple[int, ...]
    # (rows, *outcomes), or what works them out when they are first read. Results of format 1 have none.
    errors: Array | once[Array] | None = None
    # From permutations, shaped as the errors: p values, and the number and the mass of each outcome's cluster, or 0.
    p: Array | None = None
    regions: Array | None = None
    masses: Array | None = None
    # With `separate`, the clusters' p values adjusted over the families.
    p_across: Array | None = None
    # With `debias`, the debiased mean of each outcome's cluster and its limits, shaped as `values`.
    debiased: Array | None = None
    # These too may wait until they are read. Results of formats 1 and 2 have none.
    tests: IntervalTests | once[IntervalTests] | None = None

    @cached_property
    def excludes_null(self) -> Array:
        return self.about.excludes_null(self.values[:, 1], self.values[:, 2])

    @property
    def standard_errors(self) -> Array:
        if self.errors is None:
            return np.full(self.values[:, 0].shape, np.nan)
        return self.errors() if callable(self.errors) else self.errors

    @cached_property
    def interval_tests(self) -> IntervalTests:
        """`tests`, or blank ones for a result that has none."""
        if self.tests is not None:
            return self.tests() if callable(self.tests) else self.tests
        unnamed, unknown = ("",) * len(self.types), np.full(self.values[:, 0].shape, np.nan)
        return IntervalTests(unnamed, unnamed, unknown, unknown, unknown, unknown)

    @property
    def findings(self) -> dict[str, Array]:
        """What permutations found, by the suffix of its field."""
        by_suffix = {"p": self.p, "region": self.regions, "p_across": self.p_across}
        return {suffix: found for suffix, found in by_suffix.items() if found is not None}

    def numbers(self, row: int, outcome: Position) -> list[float]:
        """The estimate and its two limits."""
        return [float(values[outcome]) for values in self.values[row]]


class Call(TypedDict, total=False):
    """Facts of the call that are no fields, but that text, plots and files need. Older results lack some or all."""

    # The samples' rows before any was dropped.
    rows: list[int]
    named_factors: bool
    contrast_kinds: list[str]
    # Whether contrasts are tested against the subjects' own scores.
    own_errors: bool
    # What was compared with what, if the only row's label does not say.
    comparison: str
    # What the cell means are, such as "adjusted mean rt".
    means_of: str
    # An ANOVA's marginal means: "mean", "se", "df" and, with a repeated factor, "within_se" and "within_df". Each has
    # an axis per factor, whose extra last position is the average over that factor, and then the outcomes.
    margins: dict[str, Array]
    # The names of the covariates, and of those among them that are blocks.
    covariates: list[str]
    blocks: list[str]
    # With miss_val="keep", for each outcome: how many subjects are "incomplete", and whether the covariance matrix
    # had to be compound-"symmetric". "subjects" is shaped as the field n, which then counts values instead.
    dropouts: dict[str, Array]
    # The heading's counts that differ among outcomes, shaped (groups, *outcomes), by the phrase that holds them.
    counts: dict[str, Array]
    # The window whose values each outcome was compared with, such as "time −0.2 to 0 s".
    baseline: str
    # Of `mescorr`: the predictor's name and, if the analysis is within subjects, the name of their labels.
    predictor: str
    within: str
    # The version of the package that computed the result.
    version: str
    # The options that differ from their defaults, such as "standardizer", as numbers and text. "ci" is by measure.
    options: dict[str, Any]
    # True if the result comes from published numbers, without the raw data.
    published: bool
    # What the independent units of nested data are called, such as "mouse".
    unit: str
    # The subjects that were left out for missing values or labels, shaped as the outcomes.
    dropped: Array
    # "mean" or "median", if a subject's rows in a cell were first reduced to one value.
    aggregate: str
    # The second df of each F of the ANOVA table, shaped as its columns.
    error_df: Array


class Permutations(TypedDict):
    """How the p values were found."""

    n_perm: int
    correction: str | None
    # What follows a p value, such as "cluster", and a sentence on the whole test.
    qualifier: str
    description: str
    # Whole sentences for the methods paragraph. A key of the bibliography in braces becomes its citation.
    procedure: NotRequired[str]
    # The outcome axes whose every position is a family of its own.
    separate: NotRequired[list[str]]


@dataclass(frozen=True, eq=False)
class Report:
    # The function whose result shapes apply, such as "mes", "mesnway", "mestab", "bootes" or "from_anova".
    kind: str
    heading: str
    rows: tuple[str, ...]
    axes: tuple[Axis, ...]
    effects: tuple[Effect, ...]
    conf_level: float
    n_boot: int
    alternative: str
    simultaneous: str | None
    # Further fields. A dict among them is a record, such as the t test.
    details: Mapping[str, Any]
    advice: str | None = None
    # The ANOVA table: its row labels, and columns shaped (rows, *outcomes). It begins with `rows`.
    sources: tuple[str, ...] = ()
    anova: Mapping[str, Array] = field(default_factory=dict)
    call: Call = field(default_factory=Call)
    # The outcome axes that `sel` has dropped, such as "channel = Oz".
    selection: tuple[str, ...] = ()
    # For each factor, its levels in the order used.
    levels: Mapping[str, tuple[object, ...]] = field(default_factory=dict)
    permutations: Permutations | None = None
    # With `simultaneous`, a sentence that says which intervals hold together.
    family: str | None = None

    @property
    def level(self) -> float:
        """α, which a p value must fall below. It is rounded, since in floating point 1 − 0.95 exceeds 0.05."""
        return round(1 - self.conf_level, 12)

    @property
    def settings(self) -> dict[str, object]:
        settings = {name: getattr(self, name) for name in ("conf_level", "n_boot", "alternative", "simultaneous")}
        if self.permutations:
            settings |= {"n_perm": self.permutations["n_perm"], "correction": self.permutations["correction"]}
        return settings

    @property
    def first_contrast(self) -> int:
        """The row at which the contrasts begin."""
        return len(self.rows) - len(self.call.get("contrast_kinds", ()))

    @property
    def options(self) -> Mapping[str, Any]:
        return self.call.get("options", {})

    @property
    def is_corrected(self) -> bool:
        """Whether the permutation p values are corrected for their number."""
        return bool(self.permutations and self.permutations["correction"])

    def is_adjusted(self, row: int) -> bool:
        """Whether a row's intervals belong to a family. An ANOVA's effects do not join that of the contrasts."""
        if self.simultaneous in (None, "bonferroni", "max") or not self.has_rows or row >= self.first_contrast:
            return self.simultaneous is not None
        return self.simultaneous in ("holm", "fdr") and bool(self.axes or self.selection)

    def is_recommended(self, effect: Effect) -> bool:
        """Whether the call asked for this measure's recommended interval, or had it by default."""
        return bool(self.options.get("ci", {}).get(effect.about.name) == "recommended")

    @property
    def has_own_tests(self) -> bool:
        return any(any(effect.interval_tests.names) for effect in self.effects)

    @property
    def shows_own_tests(self) -> bool:
        """False under the MATLAB toolbox's default intervals, which are printed above its one test, as it does."""
        types = {type_ for effect in self.effects for type_ in effect.types}
        chosen = self.simultaneous or self.options.get("ci") or types - _DEFAULT_TYPES
        return bool(chosen) and self.has_own_tests

    @property
    def has_rows(self) -> bool:
        return bool(self.sources)

    @property
    def outcome_shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    def chosen(self, measure: str | Sequence[str] | None) -> list[Effect]:
        """The effects that a name or a list of names picks; all of them for None."""
        by_name = {effect.about.name: effect for effect in self.effects}
        if not by_name:
            raise ValueError("this result holds no measure; name one in esm")
        names = by_name if measure is None else [measure] if isinstance(measure, str) else measure
        return [by_name[choice("measure", name, by_name)] for name in names]

    def row_numbers(self, rows: EffectChoice) -> list[int]:
        """The rows that labels or positions pick."""
        named = [] if rows is None else [rows] if isinstance(rows, str) or not isinstance(rows, Sequence) else rows
        return list(map(self._row_number, named))

    def _row_number(self, row: str | int) -> int:
        if row in self.rows:
            return self.rows.index(row)
        if isinstance(row, str) and (meant := [label for label in self.rows if spells(row, label)]):
            if len(meant) > 1:
                raise ValueError(f"effect={row!r} could be any of {listed(meant)}; pass one of these, or its position")
            return self.rows.index(meant[0])
        if row in (positions := range(-len(self.rows), len(self.rows))):
            return positions.index(int(row)) % len(self.rows)
        raise ValueError(
            f"effect must be one of {listed(self.rows)}, or its position; "
            f"got {shown(row)}.{nearest_hint(row, self.rows)}"
        )

    def defined_rows(self, effects: Sequence[Effect], wanted: Sequence[int]) -> list[tuple[Effect, int]]:
        """Each measure with each of the wanted rows that it has, or with all of its rows if none is named."""
        for row in wanted:
            if not any(row in effect.defined for effect in effects):
                names = listed(effect.about.name for effect in effects)
                raise ValueError(f"{names} is not defined for the effect {self.rows[row]!r}")
        return [(effect, row) for effect in effects for row in wanted or effect.defined if row in effect.defined]

    def as_fields(self) -> dict[str, Any]:
        """The public fields, in their public shapes. Arrays are read-only views."""
        return {name: public_value(value) for name, value in self.fields_on_demand().items()}

    def fields_on_demand(self) -> dict[str, Any]:
        """The same before `public_value`, with a function in place of each field that may take long to work out."""
        named: dict[str, object] = {}
        for effect in self.effects:
            name, rows = effect.about.name, slice(None) if self.has_rows else 0
            named[name] = effect.values[rows, 0]
            named[f"{name}_ci"] = effect.values[rows, 1:]
            named[f"{name}_ci_type"] = list(effect.types) if self.has_rows else effect.types[0]
            named[f"{name}_ci_p"] = partial(_own_p, effect, rows)
            named[f"{name}_se"] = partial(_standard_errors, effect, rows)
            named |= {f"{name}_{suffix}": values[rows] for suffix, values in effect.findings.items()}
        return {**named, **self.details, **self.settings}

    def to_state(self) -> dict[str, Any]:
        """Only builtins and NumPy arrays, so that a pickle does not depend on how classes are laid out."""
        effects, axes = list(map(_state_of_effect, self.effects)), list(map(_attributes, self.axes))
        return {"format_version": FORMAT_VERSION, **_attributes(self), "effects": effects, "axes": axes}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Report":
        parts = dict(state)
        if (version := parts.pop("format_version")) > FORMAT_VERSION:
            raise ValueError(f"this result has format {version}, from a newer mestoolbox; upgrade to open it")
        parts["axes"] = tuple(Axis(**axis) for axis in parts["axes"])
        parts["effects"] = tuple(map(_effect_from_state, parts["effects"]))
        return cls(**parts)


def _own_p(effect: Effect, rows: slice | int) -> object:
    return effect.interval_tests.p[rows]


def _standard_errors(effect: Effect, rows: slice | int) -> object:
    return effect.standard_errors[rows]


def _state_of_effect(effect: Effect) -> dict[str, object]:
    errors = None if effect.errors is None else effect.standard_errors
    tests = effect.tests and _attributes(effect.interval_tests)
    return {**_attributes(effect), "about": _attributes(effect.about), "errors": errors, "tests": tests}


def _effect_from_state(state: Mapping[str, Any]) -> Effect:
    tests = state.get("tests")
    about = Description(**state["about"])
    if not about.formula:
        # Formats 1 and 2 hold neither a formula nor sources, so they come from the measure's declaration.
        about = next((measure.about for measure in offered.EVERY if measure.name == about.name), about)
    return Effect(**{**state, "about": about, "tests": tests and IntervalTests(**tests)})


def _attributes(record: Report | Effect | IntervalTests | Description | Axis) -> dict[str, object]:
    return {attribute.name: getattr(record, attribute.name) for attribute in fields(record)}


def public_value(value: Any) -> Any:
    """A field worked out, with arrays made read-only and single numbers turned into Python's own."""
    value = value() if callable(value) else value
    if isinstance(value, np.ndarray) and value.ndim:
        return read_only(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.item()
    return {name: public_value(each) for name, each in value.items()} if isinstance(value, dict) else value
