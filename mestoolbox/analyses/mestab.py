"""mestab: contingency tables."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Unpack

import numpy as np
from scipy import special

from mestoolbox.core import checks
from mestoolbox.core.aliases import (
    Names,
    Numbers,
    TableMeasure,
)
from mestoolbox.core.keywords import ResamplingKeywords
from mestoolbox.core.options import Options
from mestoolbox.core.signatures import documented, with_shared_options
from mestoolbox.core.warnings import warn
from mestoolbox.engine.assembly import report_of
from mestoolbox.engine.plan import Plan, make_plan
from mestoolbox.engine.postponed import run_postponing
from mestoolbox.inputs.count_tables import count_table
from mestoolbox.matlab.spelling import any_spelling
from mestoolbox.measures import offered
from mestoolbox.measures.base import Row
from mestoolbox.measures.contingency import mcnemar
from mestoolbox.reports.report import Call
from mestoolbox.result import Result
from mestoolbox.summaries.counts import Tables


@documented(offered.described(offered.TWO_BY_TWO, offered.FURTHER_OF_TWO_BY_TWO), "hentschke2011")
@any_spelling()
@with_shared_options()
def mestab(
    table: Numbers,
    *,
    esm: Names[TableMeasure] | None = None,
    is_dep: bool = False,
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
    esm : str or list of str, optional
        Some of the measures below, or "cohensw", or for a 2×2 table "cohensh". By default, all of those below.
    is_dep : bool
        Whether the table counts the same subjects twice: rows are the first measurement and columns the second,
        each with the event first. It then has the two risks' difference and ratio, the odds ratio b/c, and
        McNemar's χ².
    event : pair of labels, optional
        The row and the column of a 2×2 table that come first, such as ``("exposed", "ill")``.
    **common
        The options that the analyses share, such as `ci` and `conf_level`. ``help()`` describes each of them.

    Returns
    -------
    Result
        ``cramer_v``, ``chi2``, ``df`` and ``p``. For a 2×2 table also ``risk_difference``, ``risk_ratio``,
        ``odds_ratio``, ``phi``, ``base_rate``, ``sensitivity``, ``specificity``, ``pos_predict_value``,
        ``neg_predict_value``, ``success_treat`` and ``success_ctrl``.

    See Also
    --------
    from_test : A published χ².
    convert : From an odds ratio to d.

    Examples
    --------
    >>> from mestoolbox import mestab
    >>> mestab([[30, 10], [15, 25]]).apa("odds_ratio")
    'OR = 5.00, 95% CI [1.91, 13.06]'
    """
    options, is_dep = Options.checked(common), checks.flag("is_dep", is_dep)
    given = count_table(table, event, paired=is_dep)
    tables, shape = Tables(given.occupied[..., None]), given.counts.shape
    label = f"{given.rows.name} × {given.columns.name}"
    measures, test = offered.of_table(esm, shape, is_dep=is_dep), mcnemar if is_dep else lambda table: table.chi2
    plan = make_plan(measures, [Row(label, repeated=is_dep)], options, extras={"chi2": test})
    if given.fractional:
        _check_fractions(plan)
    outputs = run_postponing(tables, plan)
    chi2, df = outputs.extras["chi2"][0], tables.observed.df
    n = given.counts.sum() if given.fractional else outputs.sizes[0, 0]
    details = {"n": n, "is_dep": is_dep, "c_weight": None, "chi2": chi2, "df": df, "p": special.chdtrc(df, chi2)}
    reading, levels = given.reading, {side.name: side.levels for side in (given.rows, given.columns)}
    heading = "; ".join(filter(None, [f"{'paired ' * is_dep}{shape[0]} × {shape[1]} table (n = {n:.15g})", reading]))
    call = Call(comparison=reading or label)
    return Result(
        report_of("mestab", heading, plan, outputs, details, tests=np.array([[chi2]]), call=call, levels=levels)
    )


def _check_fractions(plan: Plan) -> None:
    if any(task.method and task.method.needs_data for task in plan.tasks):
        raise ValueError("table has fractional counts, which cannot be resampled; use an interval method by formula")
    if not plan.options.compat:
        warn("table has fractional counts, and its intervals take them for subjects; for shares, pass the counts")
