"""What declaring a measure consists of.

A `Measure` says what a reader needs to know, and builds an `Estimator` for each row of an analysis. The estimator
is a function of a summary, together with the `Formula` intervals that it allows.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Generic, Self, TypeAlias, TypeVar

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.core.options import Options
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.structure import Slope, Structure, Term
from mestoolbox.intervals.p_values import NullTest, t_test
from mestoolbox.intervals.wald import symmetric
from mestoolbox.summaries.anova import DataPartition, Partition
from mestoolbox.summaries.summary import AnySummary as AnySummary

# The kind of summary that an estimator reads, such as `Summary` or `TableSummary`.
S = TypeVar("S", contravariant=True)
Parts = TypeVar("Parts")
Statistic: TypeAlias = Callable[[AnySummary], Array]


@dataclass(frozen=True)
class IntervalType:
    """What results call an interval, and what a methods section says of it."""

    name: str
    words: str
    sources: tuple[str, ...] = ()
    # The part that is this package's own, and tuned by simulation.
    own: str | None = None


_INTERVAL_TYPES: dict[str, IntervalType] = {}


def declare_type(name: str, words: str, *sources: str, own: str | None = None) -> str:
    """Describe an interval type, and return its name. `sources` are keys of the bibliography."""
    _INTERVAL_TYPES[name] = IntervalType(name, words, sources, own)
    return name


def interval_type(name: str) -> IntervalType:
    return _INTERVAL_TYPES.get(name) or IntervalType(name, f"the method {name!r}")


APPROXIMATE = declare_type("approximate analytical", "a large-sample formula", "hentschke2011")
EXACT = declare_type("exact analytical", "the central or noncentral distribution of the test statistic", "smithson2003")
SCORE = declare_type(
    "score",
    "a score interval: Wilson's for a proportion, Newcombe's or for pairs Tango's for a difference, and Miettinen and "
    "Nurminen's or for pairs Bonett and Price's for a ratio",
    "wilson1927",
    "newcombe1998",
    "tango1998",
    "miettinen1985",
    "bonettprice2006",
)
WILSON_JEFFREYS = declare_type(
    "wilson and jeffreys",
    "the outer of Wilson's and Jeffreys' limits for each proportion",
    "wilson1927",
    "brown2001",
    "newcombe1998",
)
# The range of a share.
SHARE = (0.0, 1.0)


@dataclass(frozen=True)
class Doubt(Generic[S]):
    """A known way for an interval to cover badly, and a test for it: (summary, limits, tail) → outcomes.

    The test gives True or False, or 1, −1 and 0 where outcomes on opposite sides cancel.
    """

    reason: str
    applies: Callable[[S, Limits, float], Array]
    # Among many outcomes some pass any test by chance, so it is reported only above this share of them.
    share: float = 0.25
    # A measure of two samples that suits such data. Other analyses do not offer it, and so do not suggest it.
    instead: str | None = None


@dataclass(frozen=True)
class Formula(Generic[S]):
    """An interval that needs no resampling."""

    type: str
    limits: Callable[[S, Column], Limits]
    # Without one, the test is found by inverting the limits.
    test: Callable[[S], NullTest] | None = None
    # The standard error that goes with it, on the estimator's scale, where that is not the estimator's own.
    error: Callable[[S], Array] | None = None
    doubt: Doubt[S] | None = None

    @classmethod
    def of_parts(
        cls,
        type: str,
        parts: Callable[[S], Parts],
        limits: Callable[[Parts, Column], Limits],
        test: Callable[[Parts], NullTest],
        error: Callable[[S], Array],
    ) -> "Formula[S]":
        """From arithmetic that reads a few numbers, which `parts` takes from the summary."""
        return cls(
            type, lambda summary, tail: limits(parts(summary), tail), lambda summary: test(parts(summary)), error
        )


Formulas: TypeAlias = Mapping[str, Formula[S]]


def _unchanged(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class Scale:
    """A rising transformation on which an estimate is closer to normal."""

    forward: Callable[[Array], Array]
    back: Callable[[Array], Array]

    def slope_back(self, values: Array) -> Array:
        """How far these values move for a step on the scale. A central difference has it to about 1e-10."""
        centre, step = self.forward(values), 1e-5
        slope: Array = (self.back(centre + step) - self.back(centre - step)) / (2 * step)
        return np.where(np.isfinite(centre), slope, np.nan)


PLAIN = Scale(_unchanged, _unchanged)
LOG = Scale(np.log, np.exp)
FISHER = Scale(np.arctanh, np.tanh)


@dataclass(frozen=True, eq=False)
class Wald(Generic[S]):
    """value ± z* (or t*) × error, on a scale."""

    value: Callable[[S], Array]
    error: Callable[[S], Array]
    scale: Scale = PLAIN
    df: Callable[[S], Column] | None = None
    # The null value on the scale, and the name of its test.
    null: float = 0.0
    name: str = "Wald's test"

    def formula(self, type: str, doubt: Doubt[S] | None = None) -> Formula[S]:
        return Formula(type, self.limits, self.test, self.standard_error, doubt)

    def standard_error(self, summary: S) -> Array:
        return _once(summary, self.error)

    def limits(self, summary: S, tail: Column) -> Limits:
        centre, df = self.scale.forward(self.value(summary)), self.df(summary) if self.df else None
        low, high = symmetric(centre, self.standard_error(summary), tail, df)
        return self.scale.back(low), self.scale.back(high)

    def test(self, summary: S) -> NullTest:
        distance = self.scale.forward(self.value(summary)) - self.null
        return t_test(self.name, distance / self.standard_error(summary), self.df(summary) if self.df else None)


@remembered
def _once(summary: AnySummary, statistic: Statistic) -> Array:
    return statistic(summary)


class Estimator(Generic[S]):
    """One measure of one row: a function of a summary, and the intervals that it allows.

    A subclass defines `value`. A measure that needs nothing more can pass a function instead.
    """

    # The interval without `ci`, and the candidates for ci="recommended": the first that the data allow is used.
    default: str | None = None
    recommended: tuple[str, ...] = ("percentile",)
    scale: Scale = PLAIN
    # Whether the value moves smoothly with the data, as the jackknife needs.
    smooth: bool = True
    # Whether it needs more of the data than their means and covariances.
    needs_data: bool = False
    # False if no population has the null value, so that a p value would mean nothing.
    has_test: bool = True
    # The standard error of `scale.forward(value)`, for the studentized bootstrap.
    standard_error: Callable[[S], Array] | None = None

    def __init__(self, value: Callable[[S], Array] | None = None) -> None:
        self._function = value

    def value(self, summary: S, /) -> Array:
        assert self._function
        return self._function(summary)

    def unbiasing(self, summary: S) -> Column:
        """The factor that takes the value's small-sample bias out."""
        return 1.0

    def deciding(self) -> "AnyEstimator":
        """The estimator whose verdict this one's recommended interval takes, as g takes the raw difference's."""
        return self

    def is_raw(self, statistic: Statistic) -> bool:
        """Whether a statistic that a method uses has the size of the data, though the measure has not."""
        return self.deciding() is not self and statistic == self.deciding().value

    @lazy
    def formulas(self) -> Formulas[S]:
        return {}

    @lazy
    def doubts(self) -> tuple[Doubt[S], ...]:
        """Data for which even the recommended interval is known to cover too rarely."""
        return ()

    def revised(self, **attributes: object) -> Self:
        """A copy with some other attributes, such as another `default`."""
        revised = copy.copy(self)
        vars(revised).update(attributes)
        return revised


AnyEstimator: TypeAlias = Estimator[AnySummary]


class Share(Estimator[S], ABC):
    """A share of the variance of the values or of their ranks."""

    @abstractmethod
    def plain_share(self, summary: S, /) -> Array:
        """The share without any correction of its bias, which is never negative."""


class Rescaled(Estimator[S]):
    """offset + factor × another estimator, with that one's intervals."""

    def __init__(self, original: Estimator[S], factor: float, offset: float) -> None:
        self.original, self.factor, self.offset = original, factor, offset
        self.default, self.recommended = original.default, original.recommended
        self.smooth, self.needs_data = original.smooth, original.needs_data
        self.standard_error = self._stretched(original.standard_error)

    def value(self, summary: S) -> Array:
        return self.offset + self.factor * self.original.value(summary)

    @lazy
    def formulas(self) -> Formulas[S]:
        return {name: self._moved(formula) for name, formula in self.original.formulas.items()}

    def _moved(self, formula: Formula[S]) -> Formula[S]:
        def limits(summary: S, tail: Column) -> Limits:
            low, high = (self.offset + self.factor * limit for limit in formula.limits(summary, tail))
            return (low, high) if self.factor > 0 else (high, low)

        def mirrored(summary: S) -> NullTest:
            assert formula.test
            return formula.test(summary).mirrored()

        test = mirrored if formula.test and self.factor < 0 else formula.test
        return replace(formula, limits=limits, test=test, error=self._stretched(formula.error))

    def _stretched(self, error: Callable[[S], Array] | None) -> Callable[[S], Array] | None:
        return error and (lambda summary: abs(self.factor) * error(summary))


class Transformed(Estimator[S]):
    """A rising function of another measure, whose methods it borrows. `to_original` leads back to that one."""

    def __init__(self, about: "Description", original: Estimator[S], to_original: Scale) -> None:
        self.about_original, self.original, self.to_original = about, original, to_original
        self.default, self.recommended = original.default, original.recommended
        self.smooth, self.needs_data = original.smooth, original.needs_data

    def value(self, summary: S) -> Array:
        return self.to_original.back(self.original.value(summary))

    @lazy
    def doubts(self) -> tuple[Doubt[S], ...]:
        return tuple(map(self.doubt, self.original.doubts))

    def doubt(self, doubt: Doubt[S]) -> Doubt[S]:
        """A doubt about the original's limits, as one about these."""

        def applies(summary: S, limits: Limits, tail: float) -> Array:
            low, high = map(self.to_original.forward, limits)
            return doubt.applies(summary, (low, high), tail)

        return replace(doubt, applies=applies)


@dataclass(frozen=True)
class Row:
    """What a measure is asked of: a contrast, a row of an ANOVA table, or both."""

    label: str
    structure: Structure | None = None
    contrast: Contrast | None = None
    partition: Partition | None = None
    # Of the whole design. An ANOVA table from elsewhere has these, but no structure.
    n_factors: int = 1
    repeated: bool = False

    @property
    def effect(self) -> Term | Slope | Contrast | None:
        """None for a row that was not worked out from cells, such as one of a table."""
        return self.partition.row if isinstance(self.partition, DataPartition) else self.contrast

    @classmethod
    def of(cls, structure: Structure, effect: Term | Slope | Contrast) -> "Row":
        contrast, n_factors = effect if isinstance(effect, Contrast) else None, len(structure.factors)
        partition = DataPartition(effect, factorial=n_factors > 1)
        return cls(effect.label, structure, contrast, partition, n_factors, structure.repeated)


@dataclass(frozen=True)
class Description:
    """What a reader needs to know of a measure."""

    name: str
    # What follows an underscore is a subscript.
    symbol: str
    title: str
    bounds: tuple[float, float] = (-math.inf, math.inf)
    null: float = 0.0
    # Bias-corrected shares can be negative, though no population's share is.
    undershoots: bool = False
    # Its definition, as a phrase, and keys of the bibliography.
    formula: str = field(default="", compare=False)
    sources: tuple[str, ...] = field(default=(), compare=False)

    @property
    def unit(self) -> float:
        """1 for shares, ratios and correlations, and 0 for measures whose size depends on the data's."""
        return float(any(map(math.isfinite, self.bounds)))

    @property
    def is_ratio(self) -> bool:
        return self.null == 1

    @property
    def has_sign(self) -> bool:
        """False for a measure that cannot lie below its null value, such as a share of variance."""
        return self.null > self.bounds[0]

    def excludes_null(self, low: Array, high: Array) -> Array:
        """Where an interval lies wholly on one side of the null value."""
        return (low > self.null) | ((high < self.null) & self.has_sign)


class Permuted(Enum):
    """The statistic of a measure's permutation test."""

    WELCH_T = auto()
    T = auto()
    F = auto()
    RANK_SUM = auto()
    FALLING_RANK_SUM = auto()
    SIGNED_RANK = auto()
    KRUSKAL_WALLIS = auto()
    FRIEDMAN = auto()
    MEDIAN_T = auto()
    YUEN_T = auto()
    # Σzx/√Σz²x², of a predictor z and the values x or of their ranks.
    PRODUCTS = auto()
    # The measure's own distance from its null value.
    DISTANCE = auto()


class Needs(Enum):
    """What a design must have for a measure to exist."""

    REPEATED_MEASURES = auto()
    INDEPENDENT_GROUPS = auto()
    CONTRAST = auto()


Builder: TypeAlias = Callable[[Row, Options], AnyEstimator | None]


@dataclass(frozen=True, eq=False)
class Measure:
    about: Description
    build: Builder
    permuted_by: Permuted = Permuted.DISTANCE
    needs: tuple[Needs, ...] = ()
    # The measure to ask for in a design that lacks this one.
    instead: str | None = None

    @property
    def name(self) -> str:
        return self.about.name


def measure(
    name: str,
    symbol: str,
    title: str,
    bounds: tuple[float, float] = (-math.inf, math.inf),
    null: float = 0.0,
    *,
    undershoots: bool = False,
    formula: str = "",
    sources: tuple[str, ...] = (),
    permuted_by: Permuted = Permuted.DISTANCE,
    needs: tuple[Needs, ...] = (),
    instead: str | None = None,
) -> Callable[[Builder], Measure]:
    """Declare a measure by the function that gives its estimator for a row, or None where it is undefined."""
    about = Description(name, symbol, title, bounds, null, undershoots, formula, sources)
    return lambda build: Measure(about, build, permuted_by, needs, instead)


def with_lower_limit(limits: Limits, zero_lower: bool) -> Limits:
    """Apply `zero_lower` to limits of a noncentrality, or of a measure that is 0 where that is."""
    low, high = limits
    return (np.where(np.isnan(low), 0 * high, low) if zero_lower else low), high
