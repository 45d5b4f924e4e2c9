"""Signs in the data that the recommended interval of a slope or a correlation will cover too rarely.

It fails where the estimate depends on rare large values, which a sample mostly lacks. Skew is the sign of those.
"""

from functools import partial

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.measures.base import Doubt
from mestoolbox.measures.doubts import variance_of_skewness
from mestoolbox.summaries.association import Fit, Variables
from mestoolbox.summaries.moments import GroupData
from mestoolbox.summaries.summary import Summary

# Set by simulation, as docs/methods/correlations.md describes. For the slope and for Pearson's r: the least |r| that
# matters, the least skewness, and how many of its standard errors in normal data it must be.
_OF_SLOPE, _OF_CORRELATION = (0.15, 1.0, 2.5), (0.45, 0.8, 2.0)
# Beyond this many rows, the skewness that does no harm grows with their root.
_MANY_ROWS = 100
_FEWEST_DF_OF_RANKS = 6
# Noise that rises with the predictor is seen in the correlation of its size with that. It must be this many standard
# errors, and from this many rows on even a perfect one would do no harm.
_TREND_ERRORS, _ENOUGH_ROWS = 1.8, 150
# It spoils intervals that leave less than this outside, as the members of a family do.
_FAR_TAIL = 0.02

RISING_NOISE = (
    "the noise grows from one end of the predictor to the other, and the rows are too few to allow for that; "
    "consider a transformation"
)


def of_slope(variables: Variables) -> Doubt[Summary]:
    return Doubt(
        "x and the predictor differ much in skew, so the relation may be curved and the slope rest on rare large "
        "values; look at scatter_plot, and consider a transformation or spearmanr",
        partial(_is_skewed, variables, of_slope=True),
    )


def of_correlation(variables: Variables) -> Doubt[Summary]:
    if variables.ranked:
        return Doubt("it rests on too few subjects or units", partial(_has_few_units, variables))
    return Doubt(
        "they are so skewed that their SDs are poorly known, and a strong correlation depends on those; consider a "
        "transformation, or spearmanr",
        partial(_is_skewed, variables, of_slope=False),
    )


def _is_skewed(variables: Variables, summary: Summary, limits: Limits, tail: float, *, of_slope: bool) -> Array:
    if not summary.has_data:
        return np.array(False)
    least_r, least_skewness, errors = _OF_SLOPE if of_slope else _OF_CORRELATION
    r = variables.association(summary).correlation
    doubted = np.abs(r) > least_r
    if len(outcomes := np.flatnonzero(doubted)):
        fit = Fit.of(variables.data(summary), outcomes)
        values, predictor, residuals = map(fit.skewness, (fit.values, fit.predictor, fit.residuals))
        found = values * np.sign(r[outcomes]) - predictor if of_slope else np.fmax(abs(predictor), abs(residuals))
        doubted[outcomes] = np.abs(found) > _harmless(fit.n, least_skewness, errors)
    return doubted


def _harmless(n: Column, skewness: float, errors: float) -> Array:
    by_chance = errors * np.sqrt(variance_of_skewness(n))
    return np.asarray(np.maximum(by_chance, skewness * np.sqrt(np.maximum(n / _MANY_ROWS, 1))))


def in_far_tails(variables: Variables) -> Doubt[Summary]:
    def applies(summary: Summary, limits: Limits, tail: float) -> Array:
        return side_of_noise(variables.data(summary)) if summary.has_data and tail < _FAR_TAIL else np.array(False)

    return Doubt(RISING_NOISE, applies)


def side_of_noise(data: GroupData) -> Array:
    """For each outcome, 1 or −1 for the end of the predictor at which the noise is so large as to mislead, or 0."""
    fit = Fit.of(data)
    trend = fit.noise_trend
    return np.where(np.abs(trend) > np.maximum(fit.n / _ENOUGH_ROWS, _TREND_ERRORS / np.sqrt(fit.n)), np.sign(trend), 0)


def _has_few_units(variables: Variables, summary: Summary, limits: Limits, tail: float) -> Array:
    return variables.jackknife_df(summary) < _FEWEST_DF_OF_RANKS if hasattr(summary, "strata") else np.array(False)
