"""mestab: contingency tables."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from mestoolbox.analyses.assembly import report_of
from mestoolbox.analyses.signatures import with_shared_options
from mestoolbox.core.aliases import (
    Frame,
)
from mestoolbox.core.options import Options, ResamplingKeywords
from mestoolbox.design.tables import counts_of
from mestoolbox.matlab.spelling import any_spelling
from mestoolbox.measures import catalogue
from mestoolbox.measures.base import Row
from mestoolbox.pipeline.plan import make_plan
from mestoolbox.pipeline.run import run_tables
from mestoolbox.result import Result
from mestoolbox.summaries.tables import Tables


@any_spelling()
@with_shared_options()
def mestab(
    table: ArrayLike | Frame,
    **common: Unpack[ResamplingKeywords],
) -> Result:
    """Measure the association in a table of counts.

    Parameters
    ----------
    table : array_like or pandas.DataFrame
        Counts, such as ``pandas.crosstab`` gives. In [[a, b], [c, d]], rows are the groups and the first
        column is the event, so the risks are a/(a+b) and c/(c+d). For a diagnostic test, rows are the test
        and columns the truth, positive first.
    {shared}

    Returns
    -------
    Result
        ``cramer_v``, ``chi2``, ``df`` and ``p``. For a 2×2 table also ``risk_difference``, ``risk_ratio``,
        ``odds_ratio``, ``phi``, ``base_rate``, ``sensitivity``, ``specificity``, ``pos_predict_value``,
        ``neg_predict_value``, ``success_treat`` and ``success_ctrl``.

    Examples
    --------
    >>> from mestoolbox import mestab
    >>> mestab([[30, 10], [15, 25]]).apa("odds_ratio")
    'OR = 5.00, 95% CI [1.91, 13.06]'
    """
    options, tables = Options.checked(common), Tables(counts_of(table)[..., None])
    shape = tables.counts.shape[:2]
    label, reading = _labels(table, shape)
    measures = catalogue.TWO_BY_TWO if shape == (2, 2) else catalogue.ANY_TABLE
    plan = make_plan(measures, [Row(label)], options, extras=[lambda summary: summary.chi2])
    outputs = run_tables(tables, plan)
    chi2, df, n = outputs.extras[0, 0], tables.observed.df, outputs.sizes[0, 0]
    details = {"n": n, "is_dep": False, "c_weight": None, "chi2": chi2, "df": df, "p": special.chdtrc(df, chi2)}
    heading = f"{shape[0]} × {shape[1]} table (n = {n}){reading}"
    return Result(report_of("mestab", heading, plan, outputs, details, tests=np.array([[chi2]])))


def _labels(table: Any, shape: tuple[int, ...]) -> tuple[str, str]:
    """The effect's label, and which way round a 2×2 crosstab is read, since pandas sorts its labels."""
    if not isinstance(table, pd.DataFrame):
        return "rows × columns", ""
    rows, columns = (
        default if axis.name is None else axis.name
        for axis, default in zip(table.axes, ("rows", "columns"), strict=True)
    )
    reading = f"; risk of {columns} = {table.columns[0]} in {rows} = {table.index[0]} against {table.index[1]}"
    return f"{rows} × {columns}", reading if shape == (2, 2) else ""
