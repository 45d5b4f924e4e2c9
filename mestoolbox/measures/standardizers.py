"""Standardized contrasts: the choice of standard deviation, bias corrections, and Bonett's variance."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np

from mestoolbox.core.arrays import Array, Column, add_up
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.core.checks import shown
from mestoolbox.core.options import Options
from mestoolbox.design.contrasts import Contrast, weighted_groups
from mestoolbox.design.structure import Structure
from mestoolbox.intervals.noncentral import chi_mean
from mestoolbox.measures.base import Row
from mestoolbox.summaries.anova import mean_variances, weighted_means
from mestoolbox.summaries.moments import DataMoments
from mestoolbox.summaries.summary import Summary, weighted_sum

# From the df of an SD to a factor.
BiasCorrection: TypeAlias = Callable[[Column], Column]


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells whose variances make an SD. Contrasts that have the same SD share one of these, and so its work."""

    # (groups, conditions)
    used: Array
    pooled: bool = False

    @lazy
    def conditions(self) -> dict[int, list[int]]:
        """The cells, listed under the groups that have any."""
        return {group: row.nonzero()[0].tolist() for group, row in weighted_groups(self.used)}


@dataclass(frozen=True, eq=False)
class Part:
    """Weights, (groups, conditions), and the cells that standardize them."""

    weights: Array
    cells: Cells

    @lazy
    def compared(self) -> list[int]:
        """The groups that have any weight."""
        return [group for group, _ in weighted_groups(self.weights)]


@dataclass(frozen=True, eq=False)
class Standardizer:
    """A contrast with its SD. Only the block standardizer has several parts, whose standardized values add up."""

    parts: tuple[Part, ...]

    def value(self, summary: Summary) -> Array:
        return add_up(_part_value(summary, part) for part in self.parts)

    def sd(self, summary: Summary) -> Array:
        return _sd(summary, self.parts[0].cells)

    def share(self, summary: Summary, group: int) -> Column:
        """The weight in `sd` of the variance of each of the group's cells."""
        return _share(summary, self.parts[0].cells, group)

    def df(self, summary: Summary) -> Column:
        """n − 1 of every group that the standardizer draws on."""
        return _df(summary, tuple(part.cells for part in self.parts))

    def bonett_se(self, summary: Summary) -> Array:
        return _bonett_se(summary, self.parts)

    def influence_se(self, summary: Summary) -> Array:
        """The delta method's SE from the observed subjects, which assumes no shape of distribution."""
        first, *others = self.parts
        # Among many groups, the shares of those that a contrast leaves out are worked out once for all contrasts.
        is_among_many = len(summary.groups) > 2 * len(first.compared) and not others
        groups = first.compared if is_among_many else range(len(summary.groups))
        values = [_part_value(summary, part) for part in self.parts]
        variance = add_up(_influence_variance(summary, at, self.parts, values) for at in groups)
        if is_among_many:
            of_rest = np.delete(_influence_through_sd(summary, first.cells), first.compared, axis=0)
            variance = variance + values[0] ** 2 * of_rest.sum(axis=0)
        return np.sqrt(variance)


def _influence_variance(summary: Summary, at: int, parts: Sequence[Part], values: Sequence[Column]) -> Array:
    """One group's share. But for a constant, a subject's influence is a weighted sum of its deviations and squares."""
    group = cast(DataMoments, summary.groups[at])
    of_contrast = add_up(part.weights[at, :, None, None] / _sd(summary, part.cells) for part in parts)
    of_squares = add_up(
        part.cells.used[at, :, None, None]
        * (-0.5 * _share(summary, part.cells, at) * value)
        / _variance(summary, part.cells)
        for part, value in zip(parts, values, strict=True)
    )
    weights = np.array([of_contrast - 2 * group.shifts * of_squares, of_squares])
    return np.maximum(group.variance_of_powers(weights), 0) / (group.n - 1)


@remembered
def _influence_through_sd(summary: Summary, cells: Cells) -> Array:
    """Each group's share in the variance of a standardized contrast of 1 that gives it no weight."""
    part = Part(np.zeros(cells.used.shape), cells)
    return np.array([_influence_variance(summary, at, [part], [1.0]) for at in range(len(summary.groups))])


def chosen_standardizer(options: Options) -> str:
    return options.standardizer or ("average" if options.ci == "bonett" else "pooled")


def standardizer_of(row: Row, options: Options, standardizer: str | None = None) -> Standardizer:
    """The one that is named here, or else the one that the options choose."""
    assert row.structure
    assert row.contrast
    structure, contrast, control = row.structure, row.contrast, options.control
    weights, standardizer = contrast.weights, standardizer or chosen_standardizer(options)
    if standardizer == "block":
        return Standardizer(tuple(_blocks(structure, contrast)))
    if standardizer == "involved":
        return Standardizer((Part(weights, Cells(weights != 0)),))
    cell = _control_cell(structure, control) if standardizer == "control" else None
    return Standardizer((Part(weights, _shared_cells(structure, cell, standardizer == "pooled")),))


@remembered
def _shared_cells(structure: Structure, cell: int | None, pooled: bool) -> Cells:
    """One cell, or all of them."""
    numbers = structure.cell_numbers()
    return Cells(numbers >= 0 if cell is None else numbers == cell, pooled)


def approximate_correction(df: Column) -> Column:
    """Hedges' J."""
    return np.where(df > 1, 1 - 3 / (4 * df - 1), np.nan)


def exact_correction(df: Column) -> Column:
    """G, which makes d unbiased for normal data. With one df, d has no mean to correct."""
    return np.where(df > 1, chi_mean(df - 1) * np.sqrt((df - 1) / df), np.nan)


def bias_correction(kind: str | None) -> BiasCorrection | None:
    return {"approximate": approximate_correction, "exact": exact_correction}.get(kind or "none")


def _share(summary: Summary, cells: Cells, group: int) -> Column:
    """h: the weight of the variance of each of the group's cells."""
    if not cells.pooled:
        return 1 / cells.used.sum()
    return (summary.sizes[group] - 1) / _pooled_df(summary, cells)


@remembered
def _df(summary: Summary, all_cells: tuple[Cells, ...]) -> Column:
    return sum(summary.sizes[group] - 1 for group in {group for cells in all_cells for group in cells.conditions})


@remembered
def _pooled_df(summary: Summary, cells: Cells) -> Column:
    return sum((summary.sizes[group] - 1) * len(conditions) for group, conditions in cells.conditions.items())


@remembered
def _variance(summary: Summary, cells: Cells) -> Array:
    terms = []
    for at, conditions in cells.conditions.items():
        n, variances = summary.sizes[at], summary.groups[at].variances
        # Pooling cancels n − 1, so that a cell of one subject does no harm.
        weight = n / _pooled_df(summary, cells) if cells.pooled else _share(summary, cells, at) * n / (n - 1)
        terms.append((weight, add_up(variances[k] for k in conditions)))
    return weighted_sum(terms)


@remembered
def _sd(summary: Summary, cells: Cells) -> Array:
    return np.sqrt(_variance(summary, cells))


@remembered
def _part_value(summary: Summary, part: Part) -> Array:
    return summary.quotient(weighted_means(summary, part.weights), _sd(summary, part.cells))


@remembered
def _bonett_se(summary: Summary, parts: tuple[Part, ...]) -> Array:
    """Bonett (2008). Parts add their variances and, if they share subjects, their covariances."""
    terms = []
    for (i, first), (j, second) in itertools.combinations_with_replacement(enumerate(parts), 2):
        variances, count = _variance(summary, first.cells) * _variance(summary, second.cells), 1 if i == j else 2
        values = _part_value(summary, first) * _part_value(summary, second)
        terms.append(count * _covariance_of_variances(summary, first.cells, second.cells) * values / (4 * variances))
        for at in set(first.compared) & set(second.compared) if not summary.has_covariates else ():
            group, u, v = summary.groups[at], first.weights[at], second.weights[at]
            variance = group.score_variance
            cross = variance(u) if i == j else (variance(u + v) - variance(u - v)) / 4
            terms.append(count * group.n / (group.n - 1) ** 2 * cross / np.sqrt(variances))
    if summary.has_covariates:
        (part,) = parts
        terms += [share / _variance(summary, part.cells) for share, _ in mean_variances(summary, part.weights)]
    return np.sqrt(add_up(terms))


@remembered
def _covariance_of_variances(summary: Summary, first: Cells, second: Cells) -> Column:
    """Of two squared standardizers, in normal data."""
    total: Column = 0.0
    for at in first.conditions.keys() & second.conditions.keys():
        group, shares = summary.groups[at], _share(summary, first, at) * _share(summary, second, at)
        if group.n_conditions == 1:
            squares = np.square(group.variances[0])
        else:
            squares = np.square(group.covariances[first.used[at]][:, second.used[at]]).sum(axis=(0, 1))
        # A group of one subject has no share in a pooled SD.
        total = total + np.where(shares == 0, 0, squares * (2 * shares * group.n**2 / (group.n - 1) ** 3))
    return total


def _control_cell(structure: Structure, control: object) -> int:
    if control is None:
        return 0
    levels = [control] if len(structure.factors) == 1 else control
    if not isinstance(levels, list | tuple) or len(levels) != len(structure.factors):
        first = tuple(factor.levels[0] for factor in structure.factors)
        raise ValueError(f"control must name a cell by a level of each factor, such as {first}; got {shown(control)}")
    positions = [factor.position("control", level) for factor, level in zip(structure.factors, levels, strict=True)]
    return int(np.ravel_multi_index(positions, structure.shape))


def _blocks(structure: Structure, contrast: Contrast) -> list[Part]:
    if len(structure.factors) != 2 or structure.covariates:
        raise ValueError(
            "standardizer='block' needs a two-way design without covariates; "
            "use 'pooled', 'average', 'control' or 'involved'"
        )
    block_of_cell = structure.cell_numbers() // structure.shape[1]
    parts = []
    for block in range(structure.shape[0]):
        weights = np.where(block_of_cell == block, contrast.weights, 0)
        if abs(weights.sum()) > 1e-9 * np.abs(weights).sum():
            raise ValueError(
                f"standardizer='block' needs c_weight to sum to 0 within each level of {structure.factors[0].name!r}; "
                f"in {contrast.label!r} it does not, and the result would depend on the scale's zero"
            )
        if weights.any():
            parts.append(Part(weights, Cells(block_of_cell == block)))
    return parts
