"""Factors, and how their cells fall into independent groups and repeated conditions."""

import itertools
import math
import numbers
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import TypeAlias

import numpy as np

from mestoolbox.core.aliases import Foreign
from mestoolbox.core.arrays import Array, read_only
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.core.checks import choice, listed, nearest_hint, shown
from mestoolbox.core.limits import MAX_CELLS, MAX_LEVELS, MAX_REPEATED_CONDITIONS, check_limit

# Some factors, each held at one level: pairs of the factor's name and the level's position.
FixedLevels: TypeAlias = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Factor:
    name: str
    levels: tuple[Hashable, ...]
    repeated: bool = False
    # False if nobody chose the order of the levels, so that it is just alphabetical or that of the rows.
    ordered: bool = True

    def __post_init__(self) -> None:
        hint = "Is it a measurement rather than a label, or is the matrix transposed?"
        check_limit(f"the number of levels of {self.name!r}", len(self.levels), MAX_LEVELS, hint)

    def label(self, position: int) -> str:
        """A level as text. Numbers get the factor's name, since "0 − 1" reads as arithmetic."""
        level = self.levels[position]
        if isinstance(level, numbers.Real):
            return f"{self.name} {level:.12g}" if isinstance(level, float) else f"{self.name} {level}"
        return str(level)

    def position(self, argument: str, level: Foreign) -> int:
        """Where the level that `argument` names stands."""
        return position_of(argument, level, self.name, self.levels)


def position_of(argument: str, level: Foreign, name: str, levels: tuple[Hashable, ...]) -> int:
    """Find a level by its value, or else by its text. If all levels are words, a whole number is a position."""
    if isinstance(level, tuple) or np.ndim(level) == 0:
        if level in levels:
            return levels.index(level)
        if len(alike := [at for at, known in enumerate(levels) if _reads_alike(level, known)]) == 1:
            return alike[0]
        named_in_words = not alike and all(isinstance(known, str) for known in levels)
        if named_in_words and isinstance(level, numbers.Integral) and 0 <= int(level) < len(levels):
            return int(level)
    raise ValueError(
        f"{argument} must name a level of {name!r} ({listed(levels)}); got {shown(level)}.{nearest_hint(level, levels)}"
    )


def factor_positions(argument: str, given: Foreign, names: Sequence[str]) -> list[int]:
    """Find the factors that an argument names, by one name or by several."""
    entries = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    positions = [names.index(choice(argument, entry, names)) for entry in entries]
    if len(set(positions)) < len(positions):
        raise ValueError(f"{argument} must name each factor once; got {listed(entries)}")
    return positions


def _reads_alike(one: Foreign, other: Foreign) -> bool:
    """Whether one is the other written as text, such as 1 and "1", or a date and "2020-01-31"."""
    if isinstance(one, str) == isinstance(other, str):
        return False
    try:
        return float(one) == float(other)
    except (TypeError, ValueError):
        return str(one).removesuffix(" 00:00:00") == str(other).removesuffix(" 00:00:00")


@dataclass(frozen=True, eq=False)
class Term:
    """An ANOVA effect, as orthonormal weights over the groups and over the conditions."""

    label: str
    error_label: str
    between: Array
    within: Array
    # Whether it compares repeated conditions.
    repeated: bool
    # The positions of its factors and, for a simple effect, the levels at which it is taken.
    involved: tuple[int, ...] = ()
    at: FixedLevels = ()

    @property
    def df(self) -> int:
        return len(self.between) * len(self.within)


@dataclass(frozen=True)
class Slope:
    """The effect of a covariate or a block, or its interaction with repeated factors."""

    label: str
    # Its columns among the covariates: one for a number, and one less than its levels for a block.
    columns: range
    # The effect of the repeated factors that it is crossed with, if any, whose error it shares.
    term: Term

    @property
    def df(self) -> int:
        return len(self.columns) * len(self.term.within)


@dataclass(frozen=True, eq=False)
class Coded:
    """A label for each row, as its position among the levels."""

    name: str
    codes: Array
    levels: tuple[Hashable, ...]
    # Whether somebody chose the order of the levels.
    ordered: bool = False

    def as_factor(self, repeated: bool) -> Factor:
        return Factor(self.name, self.levels, repeated, self.ordered)


@dataclass(frozen=True)
class Structure:
    """Crossed factors. The between factors make the groups, the repeated ones the conditions."""

    factors: tuple[Factor, ...]
    covariates: tuple[str, ...] = ()
    # The covariates that are labels and not numbers, with their levels.
    blocks: tuple[Factor, ...] = ()

    def __post_init__(self) -> None:
        if math.prod(self.shape) > MAX_CELLS:
            sizes = " × ".join(f"{len(factor.levels)} of {factor.name!r}" for factor in self.factors)
            hint = f"The levels are {sizes}. Is one of them a covariate, the subject, or an outcome for by=?"
            check_limit("the number of cells", math.prod(self.shape), MAX_CELLS, hint)
        check_limit("the number of repeated conditions", self.n_conditions, MAX_REPEATED_CONDITIONS)

    @lazy
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor.levels) for factor in self.factors)

    @lazy
    def n_conditions(self) -> int:
        return math.prod(len(factor.levels) for factor in self.factors if factor.repeated)

    @lazy
    def n_groups(self) -> int:
        return math.prod(self.shape) // self.n_conditions

    @lazy
    def repeated(self) -> bool:
        return any(factor.repeated for factor in self.factors)

    def by_group(self, cells: Array) -> Array:
        """Rearrange one value per cell as (groups, conditions)."""
        between_first = sorted(range(len(self.factors)), key=lambda position: self.factors[position].repeated)
        return cells.transpose(between_first).reshape(self.n_groups, self.n_conditions)

    @remembered
    def cell_numbers(self) -> Array:
        """The flat number of the cell at each (group, condition)."""
        return read_only(self.by_group(np.arange(math.prod(self.shape)).reshape(self.shape)))

    def group_of_cells(self) -> Array:
        """The group that each cell belongs to."""
        return (self.cell_numbers().argsort(axis=None) // self.n_conditions).reshape(self.shape)

    def cell_label(self, number: int) -> str:
        positions = np.unravel_index(number, self.shape)
        return ", ".join(self.level_labels[factor][at] for factor, at in enumerate(positions))

    @lazy
    def level_labels(self) -> list[list[str]]:
        """Each factor's levels as text. Among many factors, those that share a level such as "yes" add their names."""
        texts = [[factor.label(at) for at in range(len(factor.levels))] for factor in self.factors]
        if len(texts) <= 2:
            return texts
        uses = Counter(text for of_factor in texts for text in set(of_factor))
        return [
            [f"{factor.name} {text}" for text in own] if any(uses[text] > 1 for text in own) else own
            for factor, own in zip(self.factors, texts, strict=True)
        ]

    def fixed_levels(self, fixed: Mapping[int, int]) -> tuple[FixedLevels, str]:
        """Name the levels at these positions of these factors, and give the " at …" that ends a row's label."""
        text = ", ".join(self.level_labels[axis][level] for axis, level in fixed.items())
        return tuple((self.factors[axis].name, level) for axis, level in fixed.items()), text and f" at {text}"

    @remembered
    def term(self, involved: tuple[int, ...]) -> Term:
        """The effect of the factors at these positions. With none, its error is that of the subjects."""
        return self._term(involved, {})

    def _term(self, involved: tuple[int, ...], fixed: Mapping[int, int]) -> Term:
        between: list[Array] = []
        within: list[Array] = []
        for position, factor in enumerate(self.factors):
            basis = _helmert(len(factor.levels))
            weights = basis[1:] if position in involved else basis[:1]
            if position in fixed:
                weights = np.eye(1, len(basis), fixed[position])
            (within if factor.repeated else between).append(weights)
        factors = [self.factors[position] for position in involved]
        crossed = [factor.name for factor in factors if factor.repeated]
        groups = " × ".join(factor.name for factor in self.factors if not factor.repeated)
        at, place = self.fixed_levels(fixed)
        # The error is pooled over all groups, so only the fixed levels of repeated factors change it.
        _, error_place = self.fixed_levels({axis: fixed[axis] for axis in fixed if self.factors[axis].repeated})
        return Term(
            label=" × ".join(factor.name for factor in factors) + place,
            error_label=" × ".join([*crossed, "subjects"]) + f" within {groups}" * bool(groups) + error_place,
            between=crossed_weights(between),
            within=crossed_weights(within),
            repeated=bool(crossed),
            involved=involved,
            at=at,
        )

    def effects(self) -> list[Term]:
        """Main effects, then interactions."""
        return list(map(self.term, _subsets(range(len(self.factors)))))

    def simple_effects(self, compared: Sequence[int], fixed: Sequence[int]) -> list[Term]:
        """Each effect of the compared factors, at each combination of the fixed factors' levels in turn."""
        combinations = itertools.product(*(range(self.shape[axis]) for axis in fixed))
        slices = [dict(sorted(zip(fixed, levels, strict=True))) for levels in combinations]
        return [self._term(involved, levels) for levels in slices for involved in _subsets(sorted(compared))]

    @lazy
    def covariate_columns(self) -> dict[str, range]:
        """A block is coded as one column less than it has levels."""
        widths = dict.fromkeys(self.covariates, 1) | {block.name: len(block.levels) - 1 for block in self.blocks}
        ends = itertools.accumulate(widths.values())
        return {name: range(end - width, end) for (name, width), end in zip(widths.items(), ends, strict=True)}

    def slopes(self) -> list[Slope]:
        """Each covariate's own effect, followed by its interaction with each effect of the repeated factors."""
        if not self.covariates:
            return []
        repeated = [position for position, factor in enumerate(self.factors) if factor.repeated]
        return [
            Slope(f"{name} × {term.label}" if term.involved else name, columns, term)
            for name, columns in self.covariate_columns.items()
            for term in map(self.term, [(), *_subsets(repeated)])
        ]


def crossed_weights(of_factors: Sequence[Array]) -> Array:
    """From rows of weights over each factor's levels to those over their cells: the Kronecker product."""

    def crossed(first: Array, second: Array) -> Array:
        # `np.kron` takes ten times as long on small matrices.
        return (first[:, None, :, None] * second[:, None]).reshape(-1, first.shape[1] * second.shape[1])

    return reduce(crossed, of_factors or [np.ones((1, 1))])


def _subsets(positions: Sequence[int]) -> list[tuple[int, ...]]:
    """All but the empty one, by rising size."""
    return [subset for size in range(len(positions)) for subset in itertools.combinations(positions, size + 1)]


@lru_cache(8)
def _helmert(size: int) -> Array:
    """An orthonormal basis whose first row is constant."""
    basis = np.tri(size, k=-1) - np.diag(np.arange(size))
    basis[0] = 1
    return read_only(basis / np.linalg.norm(basis, axis=1, keepdims=True))
