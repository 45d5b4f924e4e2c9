"""Factors, and how their cells fall into independent groups and repeated conditions."""

import itertools
import math
import numbers
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array, read_only
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.core.checks import listed, nearest_hint, shown
from mestoolbox.core.limits import MAX_CELLS, MAX_LEVELS, MAX_REPEATED_CONDITIONS, check_limit


@dataclass(frozen=True)
class Factor:
    name: str
    levels: tuple[Any, ...]
    repeated: bool = False
    # False if the levels stand as they happened to come or to sort.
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

    def position(self, argument: str, level: Any) -> int:
        """Where the level that `argument` names stands."""
        return position_of(argument, level, self.name, self.levels)


def position_of(argument: str, level: Any, name: str, levels: tuple[Any, ...]) -> int:
    """Find a level by its value, else by how it reads, else by its position among words."""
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


def _reads_alike(one: Any, other: Any) -> bool:
    """Such as 1 and "1", or a date and its text."""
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
    repeated: bool

    @property
    def df(self) -> int:
        return len(self.between) * len(self.within)


@dataclass(frozen=True)
class Slope:
    """The effect of a covariate."""

    label: str
    position: int


@dataclass(frozen=True)
class Structure:
    """Crossed factors. The between factors make the groups, the repeated ones the conditions."""

    factors: tuple[Factor, ...]
    covariates: tuple[str, ...] = ()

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

    @property
    def repeated(self) -> bool:
        return any(factor.repeated for factor in self.factors)

    def by_group(self, cells: Array) -> Array:
        """Rearrange one value per cell as (groups, conditions)."""
        between_first = sorted(range(len(self.factors)), key=lambda position: self.factors[position].repeated)
        return cells.transpose(between_first).reshape(self.n_groups, self.n_conditions)

    def cell_numbers(self) -> Array:
        """The flat number of the cell at each (group, condition)."""
        return self.by_group(np.arange(math.prod(self.shape)).reshape(self.shape))

    def group_of_cells(self) -> Array:
        """The group that each cell belongs to."""
        return (np.argsort(self.cell_numbers(), axis=None) // self.n_conditions).reshape(self.shape)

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

    @remembered
    def term(self, involved: tuple[int, ...]) -> Term:
        """The effect of the factors at these positions. With none, its error is that of the subjects."""
        between: list[Any] = []
        within: list[Any] = []
        for position, factor in enumerate(self.factors):
            basis = _helmert(len(factor.levels))
            (within if factor.repeated else between).append(basis[1:] if position in involved else basis[:1])
        factors = [self.factors[position] for position in involved]
        crossed = [factor.name for factor in factors if factor.repeated]
        groups = " × ".join(factor.name for factor in self.factors if not factor.repeated)
        return Term(
            label=" × ".join(factor.name for factor in factors),
            error_label=" × ".join([*crossed, "subjects"]) + f" within {groups}" * bool(groups),
            between=reduce(np.kron, between or [np.ones((1, 1))]),
            within=reduce(np.kron, within or [np.ones((1, 1))]),
            repeated=bool(crossed),
        )

    def effects(self) -> list[Term]:
        """Main effects, then interactions."""
        positions = range(len(self.factors))
        subsets = (itertools.combinations(positions, size + 1) for size in positions)
        return [self.term(subset) for subset in itertools.chain.from_iterable(subsets)]

    def slopes(self) -> list[Slope]:
        return [Slope(name, position) for position, name in enumerate(self.covariates)]


@lru_cache(8)
def _helmert(size: int) -> Array:
    """An orthonormal basis whose first row is constant."""
    basis = np.tri(size, k=-1) - np.diag(np.arange(size))
    basis[0] = 1
    return read_only(basis / np.linalg.norm(basis, axis=1, keepdims=True))
