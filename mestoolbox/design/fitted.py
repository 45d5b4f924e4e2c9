"""Sums of squares from statsmodels: a fitted linear model, an ANOVA table or a repeated-measures result."""

import itertools
import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed


@dataclass(frozen=True)
class FittedAnova:
    """Each array has an entry per effect."""

    labels: tuple[str, ...]
    ss: Array
    df: Array
    error_ss: Array
    error_df: Array
    # Observations, and their number in a balanced design of the same precision.
    n: float
    n_effective: float
    # None where the source does not determine it. `total_assumed`: right only if the design is balanced.
    total_ss: float | None
    total_assumed: bool = False
    # Of a repeated-measures result only F is known: its sums of squares are in units of their errors.
    repeated: bool = False


def fitted_anova(source: Any) -> FittedAnova:
    table = getattr(source, "anova_table", source)
    if isinstance(table, pd.DataFrame):
        if {"F Value", "Num DF", "Den DF"} <= set(table.columns):
            return _from_repeated(table)
        if {"sum_sq", "df"} <= set(table.columns):
            return _from_table(table)
        raise ValueError(
            "model_or_table must be the table of one model, with the columns 'sum_sq' and 'df' as anova_lm gives "
            f"them; got the columns {listed(table.columns)}"
        )
    if type(getattr(source, "model", None)).__name__ == "OLS":
        return _from_model(source.model)
    raise TypeError(
        "model_or_table must be a fitted statsmodels OLS model (call .fit()), an anova_lm table or an AnovaRM "
        f"result; got {type(source).__name__}"
    )


def _from_repeated(table: pd.DataFrame) -> FittedAnova:
    f, df, error_df = (table[name].to_numpy(float) for name in ("F Value", "Num DF", "Den DF"))
    n = (df.sum() + 1) * (error_df[0] / df[0] + 1)
    return FittedAnova(tuple(map(str, table.index)), f * df, df, error_df, error_df, n, n, None, repeated=True)


def _from_table(table: pd.DataFrame) -> FittedAnova:
    names = [str(name).lower() for name in table.index]
    is_error = np.isin(names, ("residual", "residuals", "error"))
    is_effect = ~is_error & ~np.isin(names, ("intercept", "(intercept)", "const", "total"))
    if is_error.sum() != 1 or not is_effect.any():
        raise ValueError(
            f"model_or_table needs effects and one row named 'Residual'; got the rows {listed(table.index)}"
        )
    all_ss, all_df = table["sum_sq"].to_numpy(float), table["df"].to_numpy(float)
    if not (np.isfinite([all_ss, all_df]).all() and (all_ss >= 0).all() and (all_df > 0).all()):
        raise ValueError("model_or_table must have finite sums of squares of 0 or more, each with df above 0")
    labels, ss, df = tuple(map(str, table.index[is_effect])), all_ss[is_effect], all_df[is_effect]
    error_ss, error_df = all_ss[is_error][0], all_df[is_error][0]
    if "F" in table and not np.allclose(
        table["F"].to_numpy(float)[is_effect] * error_ss / error_df, ss / df, 0.05, 0.01 * error_ss / error_df
    ):
        raise ValueError(
            "model_or_table's F values are not its mean squares over the residual one; pass the fitted model"
        )
    n = df.sum() + error_df + 1
    # Only sequential sums of squares, which come with a mean_sq column, always add up to the total.
    adds_up = "mean_sq" in table or len(labels) == 1
    n_cells = math.prod(d + 1 for label, d in zip(labels, df, strict=True) if ":" not in label)
    total = ss.sum() + error_ss if adds_up or n % n_cells == 0 else None
    return FittedAnova(labels, ss, df, np.full(len(ss), error_ss), np.full(len(ss), error_df), n, n, total, not adds_up)


def _from_model(model: Any) -> FittedAnova:
    """Type III sums of squares, whatever the coding of the model's factors."""
    terms, y = _centred_terms(model), np.asarray(model.endog, float)
    y = y - y[0]  # so that constant data become exactly 0
    y -= y.mean()
    matrix = np.hstack([np.ones((len(y), 1)), *terms.values()])
    matrix /= np.maximum(np.linalg.norm(matrix, axis=0), np.finfo(float).tiny)
    if np.linalg.matrix_rank(matrix) < matrix.shape[1] or len(y) <= matrix.shape[1]:
        raise ValueError(
            "model_or_table has an empty cell, collinear terms or no residual df, so its effects are not defined"
        )

    def fitted(columns: Array) -> Array:
        values: Array = columns @ np.linalg.lstsq(columns, y)[0]
        return values

    full, df = fitted(matrix), np.array([columns.shape[1] for columns in terms.values()], float)
    edges = np.cumsum([1, *df]).astype(int)
    ss = [np.sum((full - fitted(np.delete(matrix, slice(*span), axis=1))) ** 2) for span in itertools.pairwise(edges)]
    cell_sizes = np.unique(matrix, axis=0, return_counts=True)[1]
    is_factorial = len(terms) > 1 and len(cell_sizes) == matrix.shape[1]
    n_effective = len(cell_sizes) ** 2 / np.sum(1 / cell_sizes) if is_factorial else len(y)
    error_ss, error_df = (np.full(len(df), np.sum((y - full) ** 2)), np.full(len(df), len(y) - matrix.shape[1], float))
    return FittedAnova(tuple(terms), np.array(ss), df, error_ss, error_df, len(y), n_effective, float(y @ y))


def _centred_terms(model: Any) -> dict[str, Array]:
    """Each term's columns, with factors recoded to sum to 0 over their levels."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None:
        raise ValueError(
            "model_or_table must be fitted from a formula (statsmodels.formula.api.ols), which names its effects"
        )
    slices = {str(term): span for term, span in (getattr(spec, "term_name_slices", None) or spec.term_slices).items()}
    has_intercept = [slices.pop(name) for name in ("Intercept", "1") if name in slices]
    columns = {name: np.asarray(model.exog[:, span], float) for name, span in slices.items()}
    parts = {name: _factors_of(name) for name in columns}
    known = [set(factors) for factors in (*parts.values(), [])]
    if not (has_intercept and columns and all(set(f) - {one} in known for f in parts.values() for one in f)):
        raise ValueError(
            "model_or_table needs an intercept, an effect, and the lower-order terms of each interaction; "
            "for other models pass the anova_lm table"
        )
    centred = {}
    for name, factors in parts.items():
        if len(factors) == 1:
            levels = np.unique(columns[name], axis=0)
            is_factor = len(levels) == columns[name].shape[1] + 1
            centred[name] = columns[name] - levels.mean(axis=0) * is_factor
    return {name: reduce(_crossed, [centred[factor] for factor in factors]) for name, factors in parts.items()}


def _factors_of(term: str) -> list[str]:
    """Split at the colons that stand outside brackets."""
    depths = np.cumsum([(letter in "([{") - (letter in ")]}") for letter in term])
    cuts = [-1, *(at for at, letter in enumerate(term) if letter == ":" and depths[at] == 0), len(term)]
    return [term[start + 1 : stop] for start, stop in itertools.pairwise(cuts)]


def _crossed(first: Array, second: Array) -> Array:
    products: Array = (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
    return products
