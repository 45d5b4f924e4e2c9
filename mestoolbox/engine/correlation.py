"""The analysis of values against a predictor."""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from mestoolbox.core.arrays import Array, add_up
from mestoolbox.core.options import Options
from mestoolbox.design.layout import Design
from mestoolbox.design.structure import Structure
from mestoolbox.engine.assembly import call_of, cell_sizes, levels_of, report_of, run, sizes_text, units_text
from mestoolbox.intervals.p_values import t_p_value
from mestoolbox.intervals.wald import satterthwaite
from mestoolbox.measures import correlations
from mestoolbox.measures.base import Measure, Row
from mestoolbox.nesting.jackknife_tests import jackknife_error
from mestoolbox.nesting.units import NestedSummary
from mestoolbox.reports.report import Report
from mestoolbox.summaries.association import Variables
from mestoolbox.summaries.summary import Summary


def as_in_groups(measures: Sequence[Measure], structure: Structure) -> list[Measure]:
    return [correlations.between_groups(each) if structure.n_groups > 1 else each for each in measures]


def relate(design: Design, predictor: str, within: str | None, measures: Sequence[Measure], options: Options) -> Report:
    """`within` names the subjects' labels, if the analysis is within subjects."""
    structure, (factor,) = design.structure, design.structure.factors
    grouped, ranked = structure.n_groups > 1, list(measures) == [correlations.spearmanr]
    label = f"{design.value_name or 'x'} with {predictor}"
    if grouped:
        label += f", {factor.label(0)} − {factor.label(1)}"
    slopes = [correlations.Slope(Variables(at, ranked, bool(within))) for at in range(structure.n_groups)]
    rows, extras = [Row(label, structure, repeated=bool(within))], {"t": partial(_t_and_df, slopes)}
    plan, outputs = run(design, as_in_groups(measures, structure), rows, options, extras)

    t, df = np.broadcast_to(outputs.extras["t"], (2, outputs.sizes.shape[1]))
    p = t_p_value(t, df, options.alternative)
    test = {name: values.reshape(design.outcome_shape) for name, values in {"tstat": t, "p": p, "df": df}.items()}
    details = {"n": cell_sizes(design, outputs), "is_dep": bool(within), "c_weight": None, "t": test}
    kinds = [f"within {within}"] * bool(within)
    kinds += [f"adjusted for {', '.join(structure.covariates)}"] * bool(structure.covariates)
    heading = f"{label} ({'; '.join([*kinds, sizes_text(outputs.sizes)])}{units_text(design, outputs)})"
    call = call_of(design, outputs)
    call["predictor"] = predictor
    if within:
        call["within"] = within
    return report_of(
        "mescorr",
        heading,
        plan,
        outputs,
        details,
        # The t test is shown only where it stands alone, or beside the default bootstrap.
        tests=t[None][: not plan.tasks or any(task.request is None for task in plan.tasks)],
        axes=design.axes,
        call=call,
        levels=levels_of(factor) if grouped else {},
    )


def _t_and_df(slopes: Sequence[correlations.Slope], summary: Summary) -> Array:
    """The classic test of a slope or of the difference between two. With units, the error is the jackknife's."""
    value = (slopes[0] if len(slopes) == 1 else correlations.Difference(*slopes)).value
    if isinstance(summary, NestedSummary):
        se = jackknife_error(summary, value)[0]
        parts = [
            (jackknife_error(summary, each.value)[0] ** 2, each.variables.jackknife_df(summary)) for each in slopes
        ]
        # Groups that share their units have no more df together than alone.
        is_one_sample = len(summary.strata) == 1
        df = reduce(np.minimum, (df for _, df in parts)) if is_one_sample else satterthwaite(parts)[1]
    else:
        groups = [slope.variables.association(summary) for slope in slopes]
        df = add_up(group.df for group in groups)
        mean_square = add_up(group.n * group.error_variance for group in groups) / df
        se = np.sqrt(mean_square * add_up(1 / (group.n * group.predictor_variance) for group in groups))
    return np.array(np.broadcast_arrays(value(summary) / se, df))
