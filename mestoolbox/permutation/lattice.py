"""Which outcomes are neighbours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import lazy
from mestoolbox.core.limits import MAX_LINKS, check_limit

# Each position of an axis is linked to the next (True), to none (False), or as pairs of positions say: (2, links).
Links = bool | Array


@dataclass(frozen=True, eq=False)
class Lattice:
    """Outcomes laid out in lines along their longest chain, each followed by a gap. A cell is a place in these."""

    # The outcome axes, with the chain last.
    order: tuple[int, ...]
    shape: tuple[int, ...]
    line_length: int
    # (lines, most neighbours): how far the cell beside a line's cell lies. Spare entries lead to an empty line.
    steps: Array

    @classmethod
    def of(cls, shape: Sequence[int], links: Sequence[Links]) -> "Lattice":
        chains = [at for at, link in enumerate(links) if link is True]
        last = [max(reversed(chains), key=lambda at: shape[at])] if chains else []
        across = [at for at in range(len(shape)) if at not in last]
        length, n_lines = math.prod(shape[at] for at in last), math.prod(shape[at] for at in across)
        tables = [neighbours(shape[at], links[at]) for at in across]
        hint = "adjacency should link each position to a few neighbours only."
        check_limit("the number of links", n_lines * sum(table.shape[1] for table in tables), MAX_LINKS, hint)
        lines, stride, steps = np.arange(n_lines)[:, None], n_lines, [np.empty((n_lines, 0), int)]
        for table in tables:
            stride //= len(table)
            position = lines // stride % len(table)
            beside = table[position[:, 0]]
            steps.append(np.where(beside < 0, n_lines - lines, (beside - position) * stride))
        order = (*across, *last)
        return cls(order, tuple(shape[at] for at in order), length, np.hstack(steps) * (length + 1))

    @lazy
    def n_cells(self) -> int:
        return (len(self.steps) + bool(self.steps.size)) * (self.line_length + 1)

    def cells(self, outcomes: Array) -> Array:
        """Of outcomes that are counted with the axes in `order`."""
        return np.asarray(outcomes + outcomes // self.line_length)

    def by_outcome(self, of_cells: Array) -> Array:
        """A value for each cell, as one for each outcome in the user's order."""
        lines = of_cells.reshape(-1, self.line_length + 1)[: len(self.steps), :-1]
        return lines.reshape(self.shape).transpose(np.argsort(self.order)).ravel()


def neighbours(size: int, links: Links) -> Array:
    """(positions, most neighbours), filled up with −1."""
    if isinstance(links, bool):
        links = np.arange(size - 1 if links else 0) + np.array([[0], [1]])
    source, target = np.divmod(np.unique(np.hstack([links, links[::-1]]).T @ [size, 1]), size)
    source, target = source[source != target], target[source != target]
    slots = np.arange(len(source)) - np.searchsorted(source, source)
    table = np.full((size, slots.max(initial=-1) + 1), -1)
    table[source, slots] = target
    return table
