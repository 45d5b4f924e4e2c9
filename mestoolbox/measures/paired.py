"""d_rm, which puts a mean change on the scale of a single measurement by way of the correlation."""

from typing import cast

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.options import Options
from mestoolbox.measures.base import APPROXIMATE, Estimator, Formula, Row, Standardization, measure, wald
from mestoolbox.measures.differences import corrected, correction, error_df, noncentral_t, raw_contrast, tied
from mestoolbox.measures.doubts import too_narrow
from mestoolbox.summaries.summary import Summary

_CHANGE = np.array([1.0, -1.0])
_ROUNDING = 1e-12


def _spreads(summary: Summary) -> tuple[Array, Array, Array]:
    """Of each measurement, and of the changes."""
    (group,) = summary.groups
    return group.spreads[0], group.spreads[1], group.score_spread(_CHANGE)


def _unlikeness(summary: Summary) -> Array:
    """1 − r, from the changes, so that it does not cancel where r is near 1."""
    first, second, change = _spreads(summary)
    product = np.sqrt(first) * np.sqrt(second)
    return np.where(
        product > 0, np.maximum(change - (np.sqrt(first) - np.sqrt(second)) ** 2, 0) / (2 * product), np.nan
    )


def _sd(summary: Summary) -> Array:
    """Undefined where r is 1 or, as with two pairs, has to be ±1: any change would then count as none."""
    n, unlikeness = summary.n_subjects, _unlikeness(summary)
    variance = _spreads(summary)[2] * n / (n - 1) / (2 * unlikeness)
    return np.sqrt(np.where((n > 2) & (unlikeness > _ROUNDING), variance, np.nan))


def _variance_of_log_sd(summary: Summary) -> Array:
    """Times n − 1, for normal pairs. It is tr((GR)²)/2, with G the slopes of log SD² in the covariances."""
    (first, second, change), unlikeness = _spreads(summary), _unlikeness(summary)
    r = 1 - unlikeness
    g1, g2 = (spread / change - r / (2 * unlikeness) for spread in (first, second))
    g12 = 1 / (2 * unlikeness) - np.sqrt(first) * np.sqrt(second) / change
    return cast(Array, ((g1 + r * g12) ** 2 + (g2 + r * g12) ** 2) / 2 + (r * g1 + g12) * (r * g2 + g12))


@measure("drm", "d_rm", "repeated-measures d")
def drm(row: Row, options: Options) -> Estimator:
    contrast = row.contrast
    assert contrast
    df = error_df(contrast)

    def error(summary: Summary) -> Array:
        variance = 2 * _unlikeness(summary) + ratio.value(summary) ** 2 * _variance_of_log_sd(summary)
        return cast(Array, np.sqrt(variance / df(summary)))

    ratio = Standardization(raw_contrast(contrast), _sd, error)
    formulas = {
        "approximate": Formula(APPROXIMATE, wald(ratio.value, error)),
        "exact": noncentral_t(contrast, _sd, too_narrow("the correlation is estimated too", contrast.weights, error)),
    }
    default = "exact" if options.exact_ci else "approximate"
    estimator = tied(Estimator(ratio.value, formulas, default, standard_error=error), contrast, ratio)
    return corrected(estimator, correction(options.bias_correct, df), df)
