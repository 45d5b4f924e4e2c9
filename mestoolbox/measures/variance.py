"""Shares of variance explained."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.core.options import Options
from mestoolbox.design.structure import Structure
from mestoolbox.intervals.noncentral import f_limits
from mestoolbox.measures.base import (
    APPROXIMATE,
    EXACT,
    Builder,
    Estimator,
    Formula,
    LimitsFunction,
    Row,
    measure,
    with_lower_limit,
)
from mestoolbox.measures.doubts import UNEQUAL_VARIANCES
from mestoolbox.summaries import anova
from mestoolbox.summaries.anova import Partition
from mestoolbox.summaries.summary import Summary

_SHARE = (0.0, 1.0)

Share = Callable[[Partition, Any], Array]
# From a noncentrality to the share that it stands for.
Conversion = Callable[[Partition, Any, Array], Array]


def _excess(part: Partition, summary: Any) -> Array:
    """The effect's sum of squares beyond what error alone would give."""
    effect = part.effect(summary)
    return cast(Array, effect.ss - effect.df * part.error(summary).ms)


def _rest_of_total(part: Partition, summary: Any) -> Array:
    return cast(Array, np.maximum(part.total(summary).ss - part.effect(summary).ss, 0))


def _own_error(part: Partition, summary: Any) -> Array:
    return part.error(summary).ss


def _all_errors(part: Partition, summary: Any) -> Array:
    return part.within_cells(summary).ss


def _error_of_all_values(part: Partition, summary: Any) -> Array:
    return cast(Array, part.error(summary).ms * (part.n_effective(summary) - part.effect(summary).df - 1))


def _against(rest: Share) -> Share:
    """The effect's share of itself and some rest."""

    def share(part: Partition, summary: Any) -> Array:
        ss = part.effect(summary).ss
        return cast(Array, ss / (ss + rest(part, summary)))

    return share


def _epsilon2(part: Partition, summary: Any) -> Array:
    return cast(Array, _excess(part, summary) / part.total(summary).ss)


def _partial_epsilon2(part: Partition, summary: Any) -> Array:
    return cast(Array, _excess(part, summary) / (part.effect(summary).ss + part.error(summary).ss))


def _omega2(part: Partition, summary: Any) -> Array:
    return cast(Array, _excess(part, summary) / (part.total(summary).ss + part.within_cells(summary).ms))


def effect_variance(part: Partition, summary: Any) -> Array:
    """e: the effect's variance component."""
    return cast(Array, _excess(part, summary) / part.n_effective(summary))


def _partial_omega2(part: Partition, summary: Any) -> Array:
    component = effect_variance(part, summary)
    return cast(Array, component / (component + part.error(summary).ms))


def omnibus_of(structure: Structure) -> Partition:
    return anova.DataPartition(structure.term((0,)), factorial=False)


def _repeated_omega2(structure: Structure) -> Share:
    omnibus, subjects = omnibus_of(structure), structure.term(())

    def share(part: Partition, summary: Summary) -> Array:
        error = omnibus.error(summary).ms
        of_subjects = (anova.effect_error(summary, subjects).ms - error) / structure.n_conditions
        return cast(Array, effect_variance(part, summary) / (effect_variance(omnibus, summary) + of_subjects + error))

    return share


def _as_eta(part: Partition, summary: Any, noncentrality: Array) -> Array:
    return cast(Array, noncentrality / (noncentrality + part.effect(summary).df + part.error(summary).df + 1))


def _as_share(rest: Share) -> Conversion:
    """`_as_eta` for any rest. It is approximate, since it treats the rest as a known multiple of the error."""

    def convert(part: Partition, summary: Any, noncentrality: Array) -> Array:
        others = rest(part, summary) / part.error(summary).ms + part.effect(summary).df + 1
        return cast(Array, noncentrality / (noncentrality + others))

    return convert


def _as_omega(part: Partition, summary: Any, noncentrality: Array) -> Array:
    eta = _as_eta(part, summary, noncentrality)
    unexplained = (1 - eta) / part.error(summary).df
    return cast(Array, (eta - part.effect(summary).df * unexplained) / (1 + unexplained))


def _as_repeated_omega(part: Partition, summary: Any, noncentrality: Array) -> Array:
    # λ = N·e/σ², and here N counts every measurement, which is more than the error's df imply.
    return cast(Array, noncentrality / (noncentrality + part.n_effective(summary)))


def f_ratio(part: Partition, summary: Any) -> Column:
    return part.effect(summary).ms / part.error(summary).ms


def _estimator(
    row: Row, options: Options, share: Share | None, rest: Share, exact: Conversion | None, *, by_default: bool
) -> Estimator:
    """`share` is a bias-corrected form, if any, of the effect's share against `rest`."""
    part, plain = cast(Partition, row.partition), _against(rest)

    def converted(conversion: Conversion) -> LimitsFunction:
        def limits(summary: Any, tail: float) -> Limits:
            low, high = f_limits(f_ratio(part, summary), part.effect(summary).df, part.error(summary).df, tail)
            return with_lower_limit((conversion(part, summary, low), conversion(part, summary, high)), options)

        return limits

    formulas = {"noncentral": Formula(APPROXIMATE, converted(_as_share(rest)))}
    if exact:
        formulas["exact"] = Formula(EXACT, converted(exact), UNEQUAL_VARIANCES if row.structure else None)
    return Estimator(
        lambda summary: (share or plain)(part, summary),
        formulas,
        default="exact" if exact and by_default else None,
        recommended=("envelope", "exact", "noncentral"),
        plain_share=lambda summary: plain(part, summary),
    )


def _is_whole_effect(row: Row) -> bool:
    """Whether the effect and its error make up all the variance, so that partial measures equal plain ones."""
    return row.n_factors == 1 and not row.repeated and row.contrast is None and not _is_adjusted(row)


def _is_adjusted(row: Row) -> bool:
    return bool(row.structure and row.structure.covariates)


def _without_covariates(build: Builder) -> Builder:
    """These add up parts of the total variance, and adjusted sums of squares are no such parts."""
    return lambda row, options: None if _is_adjusted(row) else build(row, options)


@measure("eta2", "η²", "eta squared", _SHARE)
def eta2(row: Row, options: Options) -> Estimator:
    return _estimator(row, options, None, _rest_of_total, _as_eta if _is_whole_effect(row) else None, by_default=True)


@measure("partialeta2", "η_p²", "partial eta squared", _SHARE)
def partialeta2(row: Row, options: Options) -> Estimator:
    return _estimator(row, options, None, _own_error, _as_eta, by_default=not row.repeated)


@measure("generalizedeta2", "η_G²", "generalized eta squared", _SHARE)
@_without_covariates
def generalizedeta2(row: Row, options: Options) -> Estimator:
    return _estimator(row, options, None, _all_errors, None if row.repeated else _as_eta, by_default=False)


@measure("epsilon2", "ε²", "epsilon squared", _SHARE, undershoots=True)
def epsilon2(row: Row, options: Options) -> Estimator:
    return _estimator(
        row, options, _epsilon2, _rest_of_total, _as_eta if _is_whole_effect(row) else None, by_default=False
    )


@measure("partialepsilon2", "ε_p²", "partial epsilon squared", _SHARE, undershoots=True)
def partialepsilon2(row: Row, options: Options) -> Estimator:
    return _estimator(row, options, _partial_epsilon2, _own_error, _as_eta, by_default=False)


@measure("omega2", "ω²", "omega squared", _SHARE, undershoots=True)
@_without_covariates
def omega2(row: Row, options: Options) -> Estimator | None:
    if not row.repeated:
        return _estimator(
            row, options, _omega2, _rest_of_total, _as_omega if _is_whole_effect(row) else None, by_default=True
        )
    if row.n_factors > 1 or row.structure is None:
        return None
    return _estimator(row, options, _repeated_omega2(row.structure), _rest_of_total, None, by_default=False)


@measure("partialomega2", "ω_p²", "partial omega squared", _SHARE, undershoots=True)
@_without_covariates
def partialomega2(row: Row, options: Options) -> Estimator | None:
    if row.repeated and row.n_factors > 1:
        return None
    conversion = _as_repeated_omega if row.repeated else _as_omega
    return _estimator(row, options, _partial_omega2, _error_of_all_values, conversion, by_default=not row.repeated)
