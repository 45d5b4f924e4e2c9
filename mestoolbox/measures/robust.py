"""Robust d: a contrast of trimmed means in units of a winsorized SD."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits, add_up
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.core.options import Options
from mestoolbox.intervals.jackknife import GroupSums, Strata, guarded_limits, guarded_test, standard_error
from mestoolbox.intervals.p_values import NullTest
from mestoolbox.intervals.wald import critical_value, satterthwaite
from mestoolbox.measures.base import Doubt, Estimator, Formula, Formulas, Permuted, Row, declare_type, measure
from mestoolbox.measures.standardizers import BiasCorrection, Standardizer, bias_correction, standardizer_of
from mestoolbox.summaries.order import Ordered
from mestoolbox.summaries.ranks import trimmed_count, winsorized
from mestoolbox.summaries.summary import Summary

# How far, in √n ranks, the values around a winsorizing point are taken to show how much that point varies.
_WINDOW = 0.7
_MOST_TIED = 0.4
# Set by simulation. Small skewed samples understate how much their winsorized SD varies.
_SD_MARGIN = 1.3
_ROUNDING = 1e-12
# The winsorized SD of normal data, in units of their SD.
_WINSORIZED_SD = 0.642
_YUEN = declare_type(
    "yuen",
    "Yuen's interval for the trimmed means, joined with the winsorized SD's error by Donner and Zou's rule for a ratio",
    "yuen1974",
    "donner2012",
    own="its guard against skew, and a margin on the SD's error",
)


class _Influence(NamedTuple):
    """Each subject's part in a cell's winsorized mean and sum of squares: (outcomes, subjects)."""

    on_mean: Array
    on_squares: Array
    # Deviations that are winsorized less, and so still show which way the sample is skewed.
    wider: Array


def _influence(sample: Ordered) -> _Influence:
    n, cut, values = sample.n, trimmed_count(sample.n), sample.sample.unsorted

    def centred(terms: Array) -> Array:
        terms = np.where(values < np.inf, terms, 0)
        return np.where(values < np.inf, terms - terms.sum(axis=1, keepdims=True) / n, 0)

    def clipped(first: Array, last: Array) -> Array:
        least = sample.value(first)
        return centred(np.clip(values, least, sample.value(last)) - least)

    deviations, window = clipped(cut, n - 1 - cut), np.minimum(cut, np.round(_WINDOW * np.sqrt(n)).astype(np.intp))
    squares = centred(deviations**2)
    for rank, end in ((cut, np.min), (n - 1 - cut, np.max)):
        # All the winsorized values follow their point, which follows the values around it.
        pull = end(deviations, axis=1, keepdims=True) * cut / np.maximum(window, 1)
        squares += pull * clipped(rank - window, rank + window)
    return _Influence(deviations, squares, clipped(cut - window, n - 1 - cut + window))


def _normal_winsorized_variance(share: Column) -> Column:
    """Of a standard normal variable, with this share winsorized in each tail."""
    z = -special.ndtri(np.maximum(share, 1e-300))
    return 1 - 2 * share * (1 - z**2) - 2 * z * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def _lower_ratio(ratio: Array, reach: Array, log_reach: Array, correlation: Array) -> Array:
    """The lower θ at which ratio − θ is the vector sum of the numerator's `reach` and θ times the denominator's.

    This is Donner and Zou's way with a ratio, and so the limit is 0 exactly where the numerator's is.
    """
    positive = ratio > reach
    sign, sd_reach = (
        np.where(positive, 1, -1),
        np.where(positive, np.expm1(np.minimum(log_reach, 300)), 1 - (1 + log_reach / 2) ** -2),
    )
    # A correlation counts only where it widens the interval, since narrowing could undo the order of the levels.
    linear = ratio + sign * np.maximum(-sign * correlation, 0) * reach * sd_reach
    square, constant = 1 - sd_reach**2, ratio**2 - reach**2
    root = np.sqrt(np.maximum(linear**2 - square * constant, 0))
    return np.where(positive, constant / (linear + root), (linear - root) / square)


class _Errors(NamedTuple):
    """Of the contrast, in SDs, and of the SD's logarithm."""

    of_contrast: Strata
    log_sd_variance: Array
    covariance: Array
    # What the squared SD would be for normal data of variance 1.
    normal_variance: Column
    sd_df: Column


@remembered
def _errors(summary: Summary, delta: Standardizer, in_family: bool = False) -> _Errors:
    part, robust = delta.parts[0], winsorized(summary)
    sd = delta.sd(robust)
    of_contrast, of_sd, covariance, normal_variance, sd_df = [], 0, 0, 0, 0
    for at, n in enumerate(summary.sizes):
        cells = [_influence(summary.ordered(at * summary.n_conditions + k)) for k in range(summary.n_conditions)]
        on_means, on_squares, wider = (np.stack(each) for each in zip(*cells, strict=True))
        kept, weight, n_pooled = n - 2 * trimmed_count(n), delta.share(robust, at), part.cells.used[at].sum()
        contrast = np.tensordot(part.weights[at], on_means, 1) / (sd * np.sqrt(kept * (kept - 1)))
        log_sd = on_squares[part.cells.used[at]].sum(axis=0) * weight * np.sqrt(n / (n - 1) ** 3) / (2 * sd**2)
        variance, scores = np.square(contrast).sum(axis=1, keepdims=True), np.tensordot(part.weights[at], wider, 1)
        squares = variance * n / (n - 1)
        skew = (scores**3).sum(axis=1, keepdims=True) / (scores**2).sum(axis=1, keepdims=True) ** 1.5
        of_contrast.append(GroupSums(n, kept - 1, squares, np.nan_to_num(skew) * squares**1.5))
        of_sd += np.square(log_sd).sum(axis=1, keepdims=True)
        covariance += (contrast * log_sd).sum(axis=1, keepdims=True)
        normal_variance += n_pooled * weight * _normal_winsorized_variance(trimmed_count(n) / n)
        # Repeated conditions are correlated, so each further one counts half.
        sd_df += (kept - 1) * (n_pooled + min(n_pooled, 1)) / 2
    strata = _with_capped_df(Strata(of_contrast)) if in_family else Strata(of_contrast)
    return _Errors(strata, np.asarray(of_sd), np.asarray(covariance), normal_variance, sd_df)


def _with_capped_df(groups: Strata) -> Strata:
    """A small group whose variance is too low by chance also gets too many df, which matters far out in the tails.

    The cap was set by simulation. It lies midway, on a log scale, between the smallest group's df and Satterthwaite's
    at equal variances.
    """
    at_equal_variances = satterthwaite([(np.asarray(1 / (group.df + 1)), group.df) for group in groups])[1]
    cap = np.sqrt(at_equal_variances * reduce(np.minimum, (group.df for group in groups)))
    factor = np.fmin(cap / standard_error(groups)[1], 1)
    return Strata(replace(group, df=group.df * factor) for group in groups)


def _error(delta: Standardizer, errors: _Errors, summary: Summary) -> Array:
    """By the delta method."""
    value = delta.value(winsorized(summary))
    of_sd = value**2 * errors.log_sd_variance - 2 * value * errors.covariance
    return np.sqrt(np.maximum(standard_error(errors.of_contrast)[0] ** 2 + of_sd, 0))


def _limits(delta: Standardizer, errors: _Errors, summary: Summary, tail: Column) -> Limits:
    """From two errors: Yuen's of the contrast, guarded against skewness, and that of the standardizer's logarithm."""
    of_contrast, of_sd, covariance, normal_variance, sd_df = errors
    value, (se, df) = delta.value(winsorized(summary)), standard_error(of_contrast)
    t = critical_value(tail, np.where(se > 0, df, sd_df))
    # A few values can agree by chance, so the SD is never taken to be surer than a normal sample's.
    log_se = np.sqrt(np.maximum(of_sd, 0.5 / sd_df))
    log_reach = t * _SD_MARGIN * log_se
    correlation = np.where(of_sd > _ROUNDING, covariance / (se * np.sqrt(of_sd) + _ROUNDING), 0)
    below, above = guarded_limits(np.zeros(()), of_contrast, tail)
    low, high = (
        _lower_ratio(value, -below, log_reach, correlation),
        -_lower_ratio(-value, above, log_reach, -correlation),
    )
    # Unless 5 divides n, less than 20% is winsorized, which leaves the SD too large.
    to_fifth = np.sqrt(normal_variance / _normal_winsorized_variance(0.2))
    low = np.where(np.isinf(value), -np.inf, to_fifth * low)
    high = np.where(np.isinf(value), np.inf, to_fifth * high)
    return np.minimum(low, value), np.maximum(high, value)


def _has_ties_where_trimmed(summary: Summary, limits: Limits, tail: float) -> Array:
    found = []
    for sample in map(summary.ordered, range(len(summary.groups) * summary.n_conditions)):
        cut = trimmed_count(sample.n)
        least, greatest = sample.value(cut), sample.value(sample.n - 1 - cut)
        between = np.maximum(sample.below(greatest) + sample.above(least) - sample.n, 0)
        tied = sample.n - sample.below(least) - sample.above(greatest) - between
        found.append(tied - 2 > _MOST_TIED * (sample.n - 2))
    return add_up(found)


class RobustContrast(Estimator[Summary]):
    recommended, smooth, needs_data = ("yuen",), False, True

    def __init__(self, standardizer: Standardizer, correction: BiasCorrection | None, in_family: bool = False) -> None:
        self.standardizer, self.correction, self.in_family = standardizer, correction, in_family

    def value(self, summary: Summary) -> Array:
        value = _WINSORIZED_SD * self.standardizer.value(winsorized(summary))
        return value * self.correction(self.df(summary)) if self.correction else value

    def df(self, summary: Summary) -> Column:
        kept = [n - 2 * trimmed_count(n) - 1 for n in summary.sizes]
        return add_up(kept[group] for group in self.standardizer.parts[0].cells.conditions)

    def limits(self, summary: Summary, tail: Column) -> Limits:
        low, high = _limits(self.standardizer, _errors(summary, self.standardizer, self.in_family), summary, tail)
        return _WINSORIZED_SD * low, _WINSORIZED_SD * high

    def test(self, summary: Summary) -> NullTest:
        errors = _errors(summary, self.standardizer, self.in_family).of_contrast
        return guarded_test("Yuen's t", self.standardizer.value(winsorized(summary)), errors)

    def error(self, summary: Summary) -> Array:
        return _WINSORIZED_SD * _error(self.standardizer, _errors(summary, self.standardizer, self.in_family), summary)

    @lazy
    def formulas(self) -> Formulas[Summary]:
        return {"yuen": Formula(_YUEN, self.limits, self.test, self.error)}

    @lazy
    def doubts(self) -> tuple[Doubt[Summary], ...]:
        reason = "many values tie where the trimming begins, so the estimate moves in jumps"
        return (Doubt(reason, _has_ties_where_trimmed, instead="auroc"),)


@measure(
    "robustd",
    "d_R",
    "robust d",
    formula="0.642 times the difference of the 20% trimmed means over the 20% winsorized SD",
    sources=("algina2005",),
    permuted_by=Permuted.YUEN_T,
)
def robustd(row: Row, options: Options) -> Estimator[Summary]:
    standardizer = standardizer_of(row, replace(options, ci=None))
    return RobustContrast(standardizer, bias_correction(options.bias_correct), bool(options.simultaneous))
