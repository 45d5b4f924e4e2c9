"""The tail at which correlated intervals hold all at once.

Each member's centred leave-one-out values are a direction in the space of the units. Against a random direction,
each member gets a p value that is uniform by itself; the band's level is the α quantile of the least of them.
This is a rotation test. Normal deviates in place of the random directions would be right only for many units: a few
cannot point in many ways, so that unrelated outcomes would pass for correlated ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, slices

_PRODUCTS_PER_TILE = 1 << 17
_MEMBERS_PER_TILE = 128
# A larger stratum is pooled at random into this many parts, which still show the members' correlation closely.
_MOST_PARTS = 500


@dataclass(frozen=True, eq=False)
class Survey:
    """What a band needs to know of some of its members. Surveys add up."""

    # For each random direction, its largest product with any member's.
    largest: Array
    # The members' squared lengths within each stratum, added up. Their total is the number of members.
    shares: Array
    # Members without a direction, such as an area of 1. They count as unrelated to all others.
    n_lone: int

    @property
    def n_directed(self) -> int:
        return round(self.shares.sum())

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(np.maximum(self.largest, other.largest), self.shares + other.shares, self.n_lone + other.n_lone)


@dataclass(frozen=True, eq=False)
class Rotations:
    # Normal deviates, centred in each stratum: (units, draws). Single precision is far finer than chance.
    deviates: Array
    # Each stratum's dimension, and the squared length of each draw within it.
    dimensions: Array
    squares: Array
    # The order in which each stratum's units are pooled.
    orders: Sequence[Array]

    @classmethod
    def drawn(cls, rng: np.random.Generator, n_units: Sequence[int], n_draws: int) -> "Rotations":
        strata = np.minimum(n_units, _MOST_PARTS)
        deviates = rng.standard_normal((sum(strata), n_draws), np.float32)
        parts = np.split(deviates, np.cumsum(strata)[:-1])
        for part in parts:
            part -= part.mean(axis=0)
        squares = np.array([np.einsum("ud,ud->d", part, part) for part in parts], float)
        return cls(deviates, np.maximum(strata - 1, 1), squares, [rng.permutation(n) for n in n_units])

    def survey(self, directions: Sequence[Array], n_lone: int, *, two_sided: bool) -> Survey:
        """`directions` has the members' (members, units) of each stratum."""
        directions = list(map(_pooled, directions, self.orders))
        length = np.sqrt(sum(np.square(part).sum(axis=1, keepdims=True) for part in directions))
        directions = [part / length for part in directions]
        members, n_draws = np.hstack(directions, dtype=np.float32), self.deviates.shape[1]
        largest = np.full(n_draws, -np.inf, np.float32)
        step = _PRODUCTS_PER_TILE // max(1, min(len(members), _MEMBERS_PER_TILE))
        for draws in slices(n_draws, step):
            for first in range(0, len(members), _MEMBERS_PER_TILE):
                products = members[first : first + _MEMBERS_PER_TILE] @ self.deviates[:, draws]
                if two_sided:
                    np.abs(products, out=products)
                np.maximum(largest[draws], products.max(axis=0), out=largest[draws])
        return Survey(largest, np.array([np.square(part).sum() for part in directions]), n_lone)

    def tails(self, survey: Survey, *, two_sided: bool) -> tuple[Array, Array] | None:
        """Rising tails of the whole family, and the tail that each member then has. None if nothing can be gained."""
        n_members, sides = survey.n_directed, 1 + two_sided
        if n_members < 2:
            return None
        # Strata that carry little of the variance add little room, as in Satterthwaite's df.
        weights = survey.shares / n_members / self.dimensions
        dimension = 1 / float(weights**2 @ self.dimensions)
        if dimension < 1.5:
            return None
        cosines = np.clip(np.sort(survey.largest / np.sqrt(dimension * weights @ self.squares)), -1, 1)[::-1]
        tails = special.betainc((dimension - 1) / 2, (dimension - 1) / 2, (1 - cosines) / 2)
        all_hold = (1 - np.arange(1, len(tails) + 1) / (len(tails) + 1)) * (1 - sides * tails) ** survey.n_lone
        return (1 - all_hold) / sides, tails


def _pooled(directions: Array, order: Array) -> Array:
    if len(order) <= _MOST_PARTS:
        return directions
    return np.add.reduceat(directions[:, order], np.arange(_MOST_PARTS) * len(order) // _MOST_PARTS, axis=1)
