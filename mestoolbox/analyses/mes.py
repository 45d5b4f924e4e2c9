"""mes: one sample, two samples or pairs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np

from mestoolbox.analyses.comparison import compare, measures_of
from mestoolbox.analyses.signatures import with_shared_options
from mestoolbox.core import checks
from mestoolbox.core.aliases import (
    Labels,
    Levels,
    MeasureNames,
    MissingRule,
    Sample,
)
from mestoolbox.core.options import DataOptions, Options, SampleKeywords
from mestoolbox.design import builders
from mestoolbox.design.labels import column
from mestoolbox.design.layout import Design
from mestoolbox.matlab.spelling import any_spelling
from mestoolbox.measures import catalogue
from mestoolbox.measures.base import Measure
from mestoolbox.plots.effects import check_plottable, plot_each_measure
from mestoolbox.result import Result


@any_spelling()
@with_shared_options()
def mes(
    x: Sample,
    y: Sample | None = None,
    esm: MeasureNames | None = None,
    *,
    is_dep: bool = False,
    miss_val: MissingRule = "listwise",
    exact_ci: bool = False,
    roc_t_boot: bool = False,
    tr_cutoff: float = 1.0,
    tr_meth: Literal["count", "analytic"] = "count",
    do_plot: bool = False,
    group: Labels | None = None,
    levels: Levels | None = None,
    **common: Unpack[SampleKeywords],
) -> Result:
    """Measure the difference between two samples, or between a sample and a value.

    Parameters
    ----------
    x, y : array_like or column names
        Observations run along the first axis; any further axes are outcomes. Differences are x − y. For
        "g1" and "U3_1", y is the comparison value: one number, or one per outcome.
    esm : str or list of str
        "md", "hedgesg", "cohensd", "glassdelta", "mdbysd", "robustd", "requiv", "cles", "U1", "U3", "auroc",
        "cliffsdelta", "rbcorr", "tailratio"; for one sample "g1", "U3_1". An empty list gives just the t test.
    is_dep : bool
        Whether the samples are paired.
    miss_val : {"listwise", "pairwise"}
        Whether a missing value (NaN or ±inf) costs its whole row of outcomes, or only itself.
    exact_ci : bool
        Make the noncentral interval the default of "hedgesg", "cohensd" and "requiv".
    roc_t_boot : bool
        With `n_boot`, use the studentized bootstrap for "auroc".
    tr_cutoff : float
        Where the tail of "tailratio" begins, in grand SDs from the grand mean; negative for the left tail.
    tr_meth : {"count", "analytic"}
        Count the tails, or take them from normal curves.
    do_plot : bool
        Also draw a figure with a panel per measure.
    group : array_like or column name, optional
        In place of y: labels that split x into two samples, in order of first appearance.
    levels : pair of labels, optional
        The two levels of `group` to compare, first minus second.
    {shared}

    Returns
    -------
    Result
        Each measure with its interval and the interval's type, and the t test as ``t``.

    Examples
    --------
    >>> from mestoolbox import example_data, mes
    >>> result = mes("rt_post", "rt_pre", "hedgesg", is_dep=True, data=example_data())
    >>> result.apa()
    'g = 0.62, 95% CI [0.41, 0.84]'
    """
    options = Options.checked(common, exact_ci=exact_ci, roc_t_boot=roc_t_boot, tr_cutoff=tr_cutoff, tr_meth=tr_meth)
    measures, given = measures_of(esm), DataOptions.checked(common, group=group, levels=levels, miss_val=miss_val)
    design = design_of(x, y, measures, given, paired=checks.flag("is_dep", is_dep))
    if do_plot := checks.flag("do_plot", do_plot):
        check_plottable(design.axes)
    report = compare(design, measures, options)
    if do_plot:
        plot_each_measure(report)
    return Result(report)


def design_of(x: Sample, y: Sample | None, measures: Sequence[Measure], given: DataOptions, *, paired: bool) -> Design:
    """The design that the arguments of `mes` describe."""
    data, listwise = given.data, given.miss_val != "pairwise"
    x, group, subject = column("x", x, data), column("group", given.group, data), column("subject", given.subject, data)
    if (y is None) == (group is None):
        raise ValueError("give either y, the second sample or comparison value, or group, the labels that split x")
    if group is None and (subject is not None or given.levels is not None):
        raise ValueError("subject and levels belong to long data; pass group= in place of y")
    is_number = y is not None and not isinstance(y, str) and np.isscalar(y)
    if measures[0] in catalogue.ONE_SAMPLE if measures else is_number:
        if paired or group is not None:
            raise ValueError("'g1' and 'U3_1' compare one sample with the value y; leave out is_dep and group")
        return builders.one_sample(x, y, listwise=listwise)
    if group is not None:
        return builders.two_groups(x, group, subject, given.levels, paired=paired, listwise=listwise)
    return builders.two_samples(x, column("y", y, data), paired=paired, listwise=listwise)
