"""Measures of contingency tables. A 2×2 table is [[a, b], [c, d]]."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.core.options import Options
from mestoolbox.intervals import score
from mestoolbox.intervals.noncentral import chi2_limits
from mestoolbox.intervals.wald import combined_reach, symmetric
from mestoolbox.measures import paired_tables
from mestoolbox.measures.base import (
    APPROXIMATE,
    EXACT,
    FISHER,
    LOG,
    PLAIN,
    Doubt,
    Estimator,
    Formula,
    Measure,
    Row,
    Scale,
    Statistic,
    measure,
    wald,
    with_lower_limit,
)
from mestoolbox.summaries.tables import TableSummary

_SHARE = (0.0, 1.0)
_RATIO = (0.0, math.inf)
_SMALL_CELL = Doubt("a count is below 5", lambda table, limits, tail: table.counts.min(axis=(0, 1)) < 5)
_EXCLUDES_ZERO = Doubt(
    "the association is weak, and this interval can never reach 0",
    lambda table, limits, tail: table.chi2 < table.df + 9,
)


def _risks(table: TableSummary) -> tuple[Array, Array, Array, Array]:
    """Events and subjects of the first row, then of the second."""
    (a, b), (c, d) = table.counts
    return a, a + b, c, c + d


def _comparison(value: Statistic, error: Statistic, scale: Scale, score_limits: Callable[..., Limits]) -> Estimator:
    formulas = {
        "approximate": Formula(APPROXIMATE, wald(value, error, scale), _SMALL_CELL),
        "score": Formula("score", lambda table, tail: score_limits(*_risks(table), tail)),
    }
    return Estimator(value, formulas, "approximate", ("score",), error, scale)


@measure("risk_difference", "RD", "risk difference", (-1, 1))
def risk_difference(row: Row, options: Options) -> Estimator:
    if row.repeated:
        return paired_tables.RISK_DIFFERENCE

    def value(table: TableSummary) -> Array:
        a, n1, c, n2 = _risks(table)
        return a / n1 - c / n2

    def error(table: TableSummary) -> Array:
        a, n1, c, n2 = _risks(table)
        return np.hypot(score.share_se(a, n1), score.share_se(c, n2))

    return _comparison(value, error, PLAIN, score.newcombe)


@measure("risk_ratio", "RR", "risk ratio", _RATIO, 1)
def risk_ratio(row: Row, options: Options) -> Estimator:
    if row.repeated:
        return paired_tables.RISK_RATIO

    def value(table: TableSummary) -> Array:
        a, n1, c, n2 = _risks(table)
        return (a / n1) / (c / n2)

    def error(table: TableSummary) -> Array:
        a, n1, c, n2 = _risks(table)
        return np.sqrt((1 / a - 1 / n1) + (1 / c - 1 / n2))

    return _comparison(value, error, LOG, score.risk_ratio)


@measure("odds_ratio", "OR", "odds ratio", _RATIO, 1)
def odds_ratio(row: Row, options: Options) -> Estimator:
    if row.repeated:
        return paired_tables.ODDS_RATIO

    def value(table: TableSummary) -> Array:
        (a, b), (c, d) = table.counts
        return cast(Array, a * d / (b * c))

    return _comparison(value, lambda table: np.sqrt((1 / table.counts).sum(axis=(0, 1))), LOG, score.odds_ratio)


def _arcsine(share: Array) -> Array:
    return 2 * np.arcsin(np.sqrt(share))


@measure("cohensh", "h", "Cohen's h", (-math.pi, math.pi))
def cohensh(row: Row, options: Options) -> Estimator:
    def value(table: TableSummary) -> Array:
        a, n1, c, n2 = _risks(table)
        return _arcsine(a / n1) - _arcsine(c / n2)

    def error(table: TableSummary) -> Array:
        _, n1, _, n2 = _risks(table)
        return np.sqrt(1 / n1 + 1 / n2)

    def distances(count: Array, n: Array, tail: float) -> Array:
        """Down and up to the limits of one risk."""
        low, high = _arcsine(np.array(score.share_limits(count / n, n, tail))) - _arcsine(count / n)
        return np.array([-low, high])

    def score_limits(table: TableSummary, tail: float) -> Limits:
        a, n1, c, n2 = _risks(table)
        down, up = combined_reach(distances(a, n1, tail), distances(c, n2, tail)[::-1], 0)
        return value(table) - down, value(table) + up

    def approximate(table: TableSummary, tail: float) -> Limits:
        low, high = np.clip(symmetric(value(table), error(table), tail), -math.pi, math.pi)
        return low, high

    formulas = {"approximate": Formula(APPROXIMATE, approximate, _SMALL_CELL), "score": Formula("score", score_limits)}
    return Estimator(value, formulas, "approximate", ("score",), error)


def _proportion(name: str, symbol: str, title: str, counted: str, among: str) -> Measure:
    """The share that the cells `counted` have of the cells `among`, each named by its letter."""

    def count_and_n(table: TableSummary) -> tuple[Array, Array]:
        cells = dict(zip("abcd", table.counts.reshape(4, *table.counts.shape[2:]), strict=True))
        return cast(tuple[Array, Array], tuple(sum(cells[cell] for cell in some) for some in (counted, among)))

    estimator = Estimator(
        lambda table: np.divide(*count_and_n(table)),
        {"score": Formula("score", lambda table, tail: score.wilson(*count_and_n(table), tail))},
        default="score",
        recommended=("score",),
        standard_error=lambda table: score.share_se(*count_and_n(table)),
    )
    return measure(name, symbol, title, _SHARE, math.nan)(lambda row, options: estimator)


base_rate = _proportion("base_rate", "base rate", "base rate", "ac", "abcd")
sensitivity = _proportion("sensitivity", "sensitivity", "sensitivity", "a", "ac")
specificity = _proportion("specificity", "specificity", "specificity", "d", "bd")
pos_predict_value = _proportion("pos_predict_value", "PPV", "positive predictive value", "a", "ab")
neg_predict_value = _proportion("neg_predict_value", "NPV", "negative predictive value", "d", "cd")


def _as_v(table: TableSummary, chi2: Array) -> Array:
    return cast(Array, np.sqrt(chi2 / (table.total * table.greatest_association)))


def _v_limits(options: Options, *, plus_df: bool) -> Callable[[TableSummary, float], Limits]:
    def limits(table: TableSummary, tail: float) -> Limits:
        low, high = (_as_v(table, limit + plus_df * table.df) for limit in chi2_limits(table.chi2, table.df, tail))
        if options.compat is None:
            low, high = np.minimum(low, 1), np.minimum(high, 1)
        return with_lower_limit((low, high), options)

    return limits


@measure("cramer_v", "V", "Cramér's V", _SHARE)
def cramer_v(row: Row, options: Options) -> Estimator:
    formulas = {
        "smithson": Formula(EXACT, _v_limits(options, plus_df=True), _EXCLUDES_ZERO),
        "exact": Formula(EXACT, _v_limits(options, plus_df=False)),
    }
    return Estimator(lambda table: _as_v(table, table.chi2), formulas, "smithson", ("exact",))


@measure("cohensw", "w", "Cohen's w", (0, math.inf))
def cohensw(row: Row, options: Options) -> Estimator:
    def limits(table: TableSummary, tail: float) -> Limits:
        noncentralities = np.array(chi2_limits(table.chi2, table.df, tail))
        low, high = np.sqrt(np.minimum(noncentralities / table.total, table.greatest_association))
        return with_lower_limit((low, high), options)

    return Estimator(
        lambda table: np.sqrt(table.chi2 / table.total), {"exact": Formula(EXACT, limits)}, "exact", ("exact",)
    )


def _phi(table: TableSummary) -> Array:
    (a, b), (c, d) = table.counts
    return cast(Array, (a * d - b * c) / np.sqrt((a + b) * (c + d) * (a + c) * (b + d)))


def _phi_se(table: TableSummary) -> Array:
    """The delta method's SE under multinomial sampling."""
    (a, b), (c, d) = table.counts
    rows, columns = table.counts.sum(axis=1, keepdims=True), table.counts.sum(axis=0, keepdims=True)
    margins = np.sqrt(rows.prod(axis=0) * columns.prod(axis=1))
    slopes = np.array([[d, -c], [-b, a]]) / margins - _phi(table) / 2 * (1 / rows + 1 / columns)
    return cast(Array, np.sqrt((table.counts * slopes**2).sum(axis=(0, 1))))


def _adjusted_phi(table: TableSummary, tail: float) -> Limits:
    """Wald's interval on Fisher's scale, after adding half a subject to each cell."""
    limits = wald(_phi, lambda padded: _phi_se(padded) / (1 - _phi(padded) ** 2), FISHER)
    low, high = limits(TableSummary(table.counts + 0.5), tail)
    return (np.minimum(low, _phi(table)), np.maximum(high, _phi(table))) if tail < 0.5 else (low, high)


@measure("phi", "φ", "phi", (-1, 1))
def phi(row: Row, options: Options) -> Estimator:
    def signed(formula: Formula) -> Formula:
        def limits(table: TableSummary, tail: float) -> Limits:
            (low, high), negative = formula.limits(table, tail), _phi(table) < 0
            return np.where(negative, 0 - high, low), np.where(negative, 0 - low, high)

        return replace(formula, limits=limits)

    unsigned = cast(Estimator, cramer_v.build(row, options))
    formulas = {name: signed(formula) for name, formula in unsigned.formulas.items()}
    formulas["adjusted"] = Formula("adjusted wald", _adjusted_phi)
    return Estimator(_phi, formulas, unsigned.default, ("adjusted",), _phi_se)


@measure("success_treat", "treatment success", "success rate under treatment (binomial display)", _SHARE, 0.5)
def success_treat(row: Row, options: Options) -> Estimator:
    return cast(Estimator, phi.build(row, options)).rescaled(0.5, 0.5)


@measure("success_ctrl", "control success", "success rate under control (binomial display)", _SHARE, 0.5)
def success_ctrl(row: Row, options: Options) -> Estimator:
    return cast(Estimator, phi.build(row, options)).rescaled(-0.5, 0.5)
