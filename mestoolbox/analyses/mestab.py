"""mestab: contingency tables."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mestoolbox.analyses.assembly import report_of
from mestoolbox.analyses.signatures import with_shared_options
from mestoolbox.core.aliases import (
    Frame,
)
from mestoolbox.core.options import Options, ResamplingKeywords
from mestoolbox.core.warnings import warn
from mestoolbox.inputs.tables import CountTable, count_table
from mestoolbox.matlab.spelling import any_spelling
from mestoolbox.measures import catalogue
from mestoolbox.measures.base import Row
from mestoolbox.pipeline.plan import Plan, make_plan
from mestoolbox.pipeline.run import run_tables
from mestoolbox.reports.report import Call
from mestoolbox.result import Result
from mestoolbox.summaries.tables import Tables


@any_spelling()
@with_shared_options()
def mestab(
    table: ArrayLike | Frame,
    *,
    event: Sequence[Hashable] | None = None,
    **common: Unpack[ResamplingKeywords],
) -> Result:
    """Measure the association in a table of counts.

    Parameters
    ----------
    table : array_like or pandas.DataFrame
        Counts, such as ``pandas.crosstab`` gives. In [[a, b], [c, d]], rows are the groups and the first
        column is the event, so the risks are a/(a+b) and c/(c+d). For a diagnostic test, rows are the test
        and columns the truth, positive first.
    event : pair of labels, optional
        The row and the column of a 2×2 table that come first, such as ``("exposed", "ill")``.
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
    options, given = Options.checked(common), count_table(table, event)
    tables, shape = Tables(given.occupied[..., None]), given.counts.shape
    label = f"{given.rows.name} × {given.columns.name}"
    measures = catalogue.TWO_BY_TWO if shape == (2, 2) else catalogue.ANY_TABLE
    plan = make_plan(measures, [Row(label)], options, extras=[lambda summary: summary.chi2])
    if given.fractional:
        _check_fractions(plan)
    outputs = run_tables(tables, plan)
    chi2, df = outputs.extras[0, 0], tables.observed.df
    n = given.counts.sum() if given.fractional else outputs.sizes[0, 0]
    details = {"n": n, "is_dep": False, "c_weight": None, "chi2": chi2, "df": df, "p": special.chdtrc(df, chi2)}
    reading, levels = _reading(given), {side.name: side.levels for side in (given.rows, given.columns)}
    heading = "; ".join(filter(None, [f"{shape[0]} × {shape[1]} table (n = {n:.15g})", reading]))
    call = Call(comparison=reading or label)
    return Result(
        report_of("mestab", heading, plan, outputs, details, tests=np.array([[chi2]]), call=call, levels=levels)
    )


def _check_fractions(plan: Plan) -> None:
    if any(task.method and task.method.needs_data for task in plan.tasks):
        raise ValueError("table has fractional counts, which cannot be resampled; use an interval method by formula")
    if not plan.options.compat:
        warn("table has fractional counts, and its intervals take them for subjects; for shares, pass the counts")


def _reading(table: CountTable) -> str:
    """Which way round a 2×2 crosstab is read, since pandas sorts its labels."""
    rows, columns = table.rows, table.columns
    if table.counts.shape != (2, 2) or not (rows.labelled or columns.labelled):
        return ""
    return f"risk of {columns.name} = {columns.levels[0]} in {rows.name} = {rows.levels[0]} against {rows.levels[1]}"
