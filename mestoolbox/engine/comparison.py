"""The analysis of one or two samples, from raw data or from their moments."""

from collections.abc import Sequence

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed
from mestoolbox.core.options import Options
from mestoolbox.core.warnings import warn
from mestoolbox.design.contrasts import difference
from mestoolbox.design.layout import Design
from mestoolbox.engine.assembly import (
    Published,
    call_of,
    cell_sizes,
    check_control_is_used,
    levels_of,
    nesting_of,
    report_of,
    run,
    sizes_text,
    units_text,
)
from mestoolbox.engine.outputs import Outputs
from mestoolbox.engine.plan import Extra
from mestoolbox.intervals.p_values import t_p_value
from mestoolbox.measures import differences, offered, overlap
from mestoolbox.measures.base import APPROXIMATE, Measure, Row
from mestoolbox.nesting.jackknife_tests import t_test
from mestoolbox.reports.report import Report


def measures_of(esm: object) -> list[Measure]:
    measures = offered.look_up(esm, (*offered.TWO_SAMPLE, *offered.ONE_SAMPLE))
    one = [measure.name for measure in measures if measure in offered.ONE_SAMPLE]
    if one and (two := [measure.name for measure in measures if measure not in offered.AGAINST_VALUE]):
        raise ValueError(
            f"esm mixes one-sample measures ({listed(one)}) with two-sample ones ({listed(two)}); use two calls"
        )
    return measures


def compare(data: Design | Published, measures: Sequence[Measure], options: Options) -> Report:
    check_control_is_used(options, differences.glassdelta in measures, "esm='glassdelta'")
    structure, shape = data.structure, tuple(axis.size for axis in data.axes)
    contrast = difference(structure)
    raw = differences.RawContrast(contrast)
    test: Sequence[Extra] = t_test(contrast) if nesting_of(data) else [raw.t, raw.pooled_df]
    plan, outputs = run(data, measures, [Row.of(structure, contrast)], options, {"t": test[0], "df": test[1]})
    if structure.repeated and any(task.type == APPROXIMATE and task.estimator.needs_data for task in plan.tasks):
        warn("the analytical interval of auroc assumes independent samples; ci='delong' allows for the pairing")
    if structure.repeated and overlap.rbcorr in measures:
        warn("rbcorr ignores the pairing; the matched-pairs rank-biserial correlation is esm='signedrankr'")

    t, df = (outputs.extras[name].reshape(shape) for name in ("t", "df"))
    p = _p_of_t(outputs, options).reshape(shape)
    details = {
        "n": cell_sizes(data, outputs),
        "is_dep": structure.repeated,
        "c_weight": None,
        "t": {"tstat": t, "p": p, "df": df},
    }
    design = "one sample" if structure.shape == (1,) else "paired" if structure.repeated else "independent"
    heading = f"{contrast.label} ({design}; {sizes_text(outputs.sizes)}{units_text(data, outputs)})"
    call = call_of(data, outputs)
    if isinstance(data, Design):
        call["rows"] = (data.given_sizes or data.layout.sizes) * structure.n_conditions
    return report_of(
        "mes",
        heading,
        plan,
        outputs,
        details,
        # Under any other interval than the default, no t test is shown.
        tests=outputs.extras["t"][None][: not plan.tasks or any(task.request is None for task in plan.tasks)],
        axes=data.axes,
        call=call,
        levels=levels_of(*structure.factors),
    )


def _p_of_t(outputs: Outputs, options: Options) -> Array:
    """An interval that inverts the very same test has found it already."""
    t, df = outputs.extras["t"], outputs.extras["df"]
    if options.alternative == "two-sided" and not options.simultaneous:
        for at, (name, _) in outputs.test_names.items():
            p, own_t, own_df, _ = outputs.tests[at]
            if name == "Student's t" and (own_t == t).all() and (own_df == df).all():
                return p
    return t_p_value(t, df, options.alternative)
