"""Signs in the data that an interval of means will cover badly: unequal variances, and skew."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits, add_up
from mestoolbox.core.caching import remembered
from mestoolbox.design.contrasts import weighted_groups
from mestoolbox.intervals.central import t_cdf
from mestoolbox.measures.base import Doubt
from mestoolbox.summaries.moments import DataMoments
from mestoolbox.summaries.summary import Summary

_VARIANCE_RATIO = 3
_SIZE_RATIO = 1.5


def too_narrow(
    reason: str, weights: Array, error: Callable[[Summary], Array], df: Callable[[Summary], Column] | None = None
) -> Doubt[Summary]:
    """Judged by a standard error that assumes less, the interval misses over twice as often as it claims."""

    def applies(summary: Summary, limits: Limits, tail: float) -> Array:
        reach = (limits[1] - limits[0]) / (2 * error(summary)) * (1 + _chance_excess(summary, weights))
        missed = special.ndtr(-reach) if df is None else t_cdf(-reach, df(summary))
        return missed > 2 * max(tail, 0.025)

    return Doubt(reason, applies)


def _chance_excess(summary: Summary, weights: Array) -> Column:
    """The SD, by chance alone, of the compared groups' pooled SD relative to that of all groups."""
    compared = add_up(summary.sizes[at] - 1 for at, _ in weighted_groups(weights))
    return np.sqrt(np.maximum(0.5 / compared - 0.5 / (summary.n_subjects - len(summary.groups)), 0))


def _has_unequal_variances(summary: Summary, limits: Limits, tail: float) -> Array:
    variances = np.array([group.variances[0] * group.n / (group.n - 1) for group in summary.groups])
    sizes = np.array(np.broadcast_arrays(*summary.sizes))
    unequal_sizes = sizes.max(axis=0) >= _SIZE_RATIO * sizes.min(axis=0)
    return unequal_sizes & (variances.max(axis=0) > _VARIANCE_RATIO * variances.min(axis=0))


UNEQUAL_VARIANCES = Doubt("the groups differ in both size and variance", _has_unequal_variances)


# Set by simulation, as docs/methods/coverage.md describes.
_BEYOND_CHANCE = 2.6
_TOLERATED_TAIL_ERROR = 1.5
_EXTREME_SKEWNESS, _TOLERATED_SHARE_OF_SD = 1.75, 0.1
_FEWEST_TO_SHOW_SKEW, _TOLERATED_SHARE_OF_ERROR = 8, 0.55


def relative_tail_error(skewness: Array, tail: float) -> Array:
    """Edgeworth's first term for the t statistic of an estimate with this skewness, relative to the tail."""
    z = max(-special.ndtri(tail), 0)
    return skewness * z * (2 * z**2 + 1) / 6


def lopsided(weights: Array) -> tuple[Doubt[Summary], ...]:
    """The estimate is skewed, and the level reaches far enough into its tails for that to matter.

    The test gives the side of the skew. Like groups cancel each other's skew, and what chance leaves of it falls on
    both sides, so among many outcomes only the excess of one side counts.
    """
    rows = tuple((at, tuple(row.tolist())) for at, row in weighted_groups(weights))

    def applies(summary: Summary, limits: Limits, tail: float) -> Array:
        if not summary.has_data:
            return np.array(False)
        error = relative_tail_error(_of_estimate(summary, rows), tail)
        return np.where(np.abs(error) > _TOLERATED_TAIL_ERROR, np.sign(error), 0)

    return (Doubt("they are too skewed for so few subjects; consider a transformation", applies, instead="auroc"),)


def resting_on_few(weights: Array) -> tuple[Doubt[Summary], ...]:
    """Of the compared groups, one would cause most of the error even at equal variances, and cannot show its skew."""
    squares = np.square(weights).sum(axis=1)
    compared = np.flatnonzero(squares)

    def applies(summary: Summary, limits: Limits, tail: float) -> Array:
        if not summary.has_data:
            return np.array(False)
        sizes = np.array(np.broadcast_arrays(*(summary.sizes[group] for group in compared))).reshape(len(compared), -1)
        parts = squares[compared, None] / sizes
        dominates = parts > _TOLERATED_SHARE_OF_ERROR * parts.sum(axis=0)
        return (dominates & (sizes < _FEWEST_TO_SHOW_SKEW)).any(axis=0)

    reason = (
        f"it rests mostly on a group of under {_FEWEST_TO_SHOW_SKEW} subjects, which is too few to show skew, and it "
        "covers too rarely if that group is skewed and the more variable"
    )
    return (Doubt(reason, applies),) * (len(compared) > 1)


def long_tailed(weights: Array, share_of_sd: Callable[[Summary], Array]) -> Doubt[Summary]:
    """Much of the estimate's error is the SD's, which rests on a tail that is mostly unseen."""

    def applies(summary: Summary, limits: Limits, tail: float) -> Array:
        if not summary.has_data:
            return np.array(False)
        groups, unit_rows = _groups(summary), np.eye(weights.shape[1])
        shapes = [_shape(groups[group], unit_rows[condition]) for group, condition in np.argwhere(weights)]
        is_extreme = np.abs(_beyond_chance(_shares(shapes), shapes)) > _EXTREME_SKEWNESS
        return is_extreme & (share_of_sd(summary) > _TOLERATED_SHARE_OF_SD)

    return Doubt(
        "they are so skewed that their SD is poorly known; consider a transformation", applies, instead="auroc"
    )


# The skewness of some scores, and how many they are. Constant scores have no shape, and count as none.
Shape = tuple[Array, Array]


def _groups(summary: Summary) -> tuple[DataMoments, ...]:
    return cast(tuple[DataMoments, ...], summary.groups)


@remembered
def _of_estimate(summary: Summary, weights: tuple[tuple[int, tuple[float, ...]], ...]) -> Array:
    used = [(_groups(summary)[at], np.array(row)) for at, row in weights]
    shapes, sizes = [_shape(group, row) for group, row in used], [group.n for group, _ in used]
    own = _beyond_chance(
        _parts_of_skewness([group.score_variance(row) / group.n for group, row in used], sizes), shapes
    )
    # A small group that has missed its tail looks harmless, but a larger one of the same kind shows it.
    signs = [np.sign(row[row != 0][0]) for _, row in used]
    alike = _parts_of_skewness([(row @ row) / group.n for group, row in used], sizes)
    shared = add_up(part * sign for part, sign in zip(alike, signs, strict=True))
    pooled = _beyond_chance([shared * sign * share for sign, share in zip(signs, _shares(shapes), strict=True)], shapes)
    return np.where(np.abs(own) > np.abs(pooled), own, pooled)


def _shape(group: DataMoments, weights: Array) -> Shape:
    varies = group.score_variance(weights) > 0
    return np.where(varies, group.score_skewness(weights), 0), np.where(varies, group.n, 0)


def _shares(shapes: Sequence[Shape]) -> list[Array]:
    total = add_up(n for _, n in shapes)
    return [n / total for _, n in shapes]


def _parts_of_skewness(variances: Sequence[Column], sizes: Sequence[Column]) -> list[Array]:
    """What each group's skewness is multiplied by in that of the estimate, given its part of the variance."""
    total = add_up(variances)
    return [(variance / total) ** 1.5 / np.sqrt(n) for variance, n in zip(variances, sizes, strict=True)]


def variance_of_skewness(n: Column) -> Array:
    """In samples of n from a normal population."""
    return 6 * np.maximum(n - 2, 0) / ((n + 1) * (n + 3))


def _beyond_chance(factors: Sequence[Array], shapes: Sequence[Shape]) -> Array:
    """A weighted sum of skewnesses, or 0 where normal data could well give it."""
    pairs = list(zip(factors, shapes, strict=True))
    total = add_up(factor * skewness for factor, (skewness, _) in pairs)
    variance = add_up(factor**2 * variance_of_skewness(n) for factor, (_, n) in pairs)
    return np.where(np.abs(total) > _BEYOND_CHANCE * np.sqrt(variance), total, 0)
