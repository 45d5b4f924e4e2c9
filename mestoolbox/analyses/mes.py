"""mes: one sample, two samples or pairs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mestoolbox.analyses.comparison import compare, measures_of
from mestoolbox.analyses.docstrings import with_shared_options
from mestoolbox.core import checks
from mestoolbox.core.options import Options
from mestoolbox.design import builders
from mestoolbox.design.labels import column
from mestoolbox.design.layout import Design
from mestoolbox.matlab.spelling import any_spelling
from mestoolbox.measures import catalogue
from mestoolbox.measures.base import Measure
from mestoolbox.plots.effects import check_plottable, plot_each_measure
from mestoolbox.result import Result


@any_spelling()
@with_shared_options
def mes(
    x: Any,
    y: Any = None,
    esm: str | Sequence[str] | None = None,
    *,
    is_dep: bool = False,
    miss_val: str = "listwise",
    exact_ci: bool = False,
    roc_t_boot: bool = False,
    tr_cutoff: float = 1.0,
    tr_meth: str = "count",
    do_plot: bool = False,
    group: Any = None,
    levels: Sequence[Any] | None = None,
    conf_level: float = 0.95,
    n_boot: float = 0,
    rng: Any = None,
    compat: str | None = None,
    ci: str | Mapping[str, str] | None = None,
    zero_lower: bool = False,
    alternative: str = "two-sided",
    standardizer: str | None = None,
    control: Any = None,
    bias_correct: bool | str | None = None,
    simultaneous: str | None = None,
    data: Any = None,
    subject: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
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
    arguments = locals()
    options, measures = Options.checked(arguments), measures_of(esm)
    design = design_of(measures, arguments)
    if do_plot := checks.flag("do_plot", do_plot):
        check_plottable(design.axes)
    report = compare(design, measures, options)
    if do_plot:
        plot_each_measure(report)
    return Result(report)


def design_of(measures: Sequence[Measure], arguments: Mapping[str, Any]) -> Design:
    """The design that the arguments of `mes` describe."""
    data, y = arguments["data"], arguments["y"]
    x, group, subject = (column(name, arguments[name], data) for name in ("x", "group", "subject"))
    paired = checks.flag("is_dep", arguments["is_dep"])
    listwise = checks.choice("miss_val", arguments["miss_val"], ("listwise", "pairwise")) == "listwise"
    if (y is None) == (group is None):
        raise ValueError("give either y, the second sample or comparison value, or group, the labels that split x")
    if group is None and (subject is not None or arguments["levels"] is not None):
        raise ValueError("subject and levels belong to long data; pass group= in place of y")
    is_number = y is not None and not isinstance(y, str) and np.isscalar(y)
    if measures[0] in catalogue.ONE_SAMPLE if measures else is_number:
        if paired or group is not None:
            raise ValueError("'g1' and 'U3_1' compare one sample with the value y; leave out is_dep and group")
        return builders.one_sample(x, y, listwise=listwise)
    if group is not None:
        return builders.two_groups(x, group, subject, arguments["levels"], paired=paired, listwise=listwise)
    return builders.two_samples(x, column("y", y, data), paired=paired, listwise=listwise)
