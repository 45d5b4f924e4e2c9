"""The analysis of crossed factors, from raw data or from their moments."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.options import Options
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.layout import Design
from mestoolbox.design.structure import Slope, Structure, Term
from mestoolbox.engine.assembly import (
    Published,
    call_of,
    cell_sizes,
    factor_text,
    levels_of,
    nesting_of,
    report_of,
    run,
    sizes_text,
    units_text,
)
from mestoolbox.engine.cell_means import Margins
from mestoolbox.engine.plan import Extra
from mestoolbox.intervals.central import f_tail
from mestoolbox.intervals.wald import symmetric
from mestoolbox.measures.base import Measure, Row
from mestoolbox.nesting.jackknife_tests import f_tests
from mestoolbox.reports.report import Call, Report
from mestoolbox.summaries import anova
from mestoolbox.summaries.anova import Variation
from mestoolbox.summaries.summary import Summary

Source = Callable[[Summary], Variation]
# The rows that follow an ANOVA's own: contrasts, or simple effects.
FollowUps = Sequence[Contrast | Term]


def rows_of(structure: Structure, follow_ups: FollowUps, *, general: bool = False) -> list[Row]:
    """What the measures are asked of. `general` is for mesnway, where a contrast's share follows its own F."""
    factorial = len(structure.factors) > 1
    return [
        replace(Row.of(structure, effect), partition=anova.DataPartition(effect, factorial, general))
        for effect in _effects(structure, follow_ups)
    ]


def _effects(structure: Structure, follow_ups: FollowUps) -> list[Term | Slope | Contrast]:
    return [*structure.effects(), *structure.slopes(), *follow_ups]


def analyse(
    data: Design | Published,
    measures: Sequence[Measure],
    options: Options,
    follow_ups: FollowUps,
    weights: Array | None,
    *,
    general: bool = False,
) -> Report:
    """With `general`, the result is mesnway's: it has one form for any number of factors, and the cells' means."""
    structure, outcome_shape = data.structure, tuple(axis.size for axis in data.axes)
    effects, nested = _effects(structure, follow_ups), nesting_of(data) is not None
    labels, statistics = _table(structure, effects)
    if nested:
        statistics |= f_tests(effects)
    error = "pooled" if _pools_variances(options) and not nested else "own"
    margins = Margins(structure, tuple(dict.fromkeys([error, *["own"] * general, *["within"] * structure.repeated])))
    rows = rows_of(structure, follow_ups, general=general)
    extras: dict[Hashable, Extra] = dict([("margins", margins.statistic), *statistics.items()])
    plan, outputs = run(data, measures, rows, options, extras)

    shape = (len(labels), *outcome_shape)
    columns = {name: np.full(shape, np.nan) for name in ("SS", "df", "F", "df_box", "error df", "epsilon_gg")}
    for row, name in statistics:
        columns[name][row] = outputs.extras[row, name].reshape(outcome_shape)
    box_df, error_df, epsilon = columns.pop("df_box"), columns.pop("error df"), columns.pop("epsilon_gg")
    columns["p"] = _p_values(columns["F"], box_df if nested else columns["df"], error_df)
    if nested:
        columns |= {"df_units": error_df, "df_box": box_df}
    elif structure.repeated:
        columns |= {"epsilon_gg": epsilon, "p_gg": _p_values(columns["F"], columns["df"] * epsilon, error_df * epsilon)}
    contrasts = [each for each in follow_ups if isinstance(each, Contrast)]
    is_dep = tuple(factor.repeated for factor in structure.factors)
    details: dict[str, object] = {"n": cell_sizes(data, outputs), "is_dep": is_dep, "c_weight": weights}
    call = Call(contrast_kinds=[each.kind for each in contrasts], own_errors=any(each.own_error for each in contrasts))
    call |= call_of(data, outputs) | Call(error_df=error_df)
    means = margins.tables(outputs.extras["margins"], outcome_shape)
    call["margins"] = {"mean": means["mean"], "se": means[f"{error}_se"], "df": means[f"{error}_df"]}
    call["margins"] |= {name: table for name, table in means.items() if name.startswith("within")}
    value_name = data.value_name if isinstance(data, Design) else None
    call["means_of"] = f"{'adjusted ' * bool(structure.covariates)}mean {value_name or ''}".rstrip()
    if general:
        details |= _cell_means(means, len(is_dep), options.conf_level)
    if len(is_dep) == 1 and not general:
        details["is_dep"] = is_dep[0]
    else:
        kinds = " and ".join(dict.fromkeys(contrast.kind for contrast in contrasts))
        details["contrast"] = {"type": kinds or "none", "weight": weights}
    blocks = {block.name: f"{block.name} ({len(block.levels)} blocks)" for block in structure.blocks}
    covariates = ", ".join(blocks.get(name, name) for name in structure.covariates)
    adjusted = covariates and f", adjusted for {covariates}"
    counts = sizes_text(outputs.sizes) + units_text(data, outputs)
    heading = f"{' × '.join(map(factor_text, structure.factors))}{adjusted}; {counts}"
    tests = columns["F"].reshape(len(labels), -1)[: len(effects)]
    kind = f"mes{'n' if general else len(is_dep)}way"
    return report_of(
        kind,
        heading,
        plan,
        outputs,
        details,
        tests=tests,
        axes=data.axes,
        sources=tuple(labels),
        anova=columns,
        call=call,
        levels=levels_of(*structure.factors),
    )


def _p_values(f: Array, df: Array, error_df: Array) -> Array:
    """Many outcomes go row by row, since tails are found faster where all have the same df."""
    return np.array(list(map(f_tail, f, df, error_df))) if f.ndim > 1 else f_tail(f, df, error_df)


def _pools_variances(options: Options) -> bool:
    """Whether the intervals assume one variance for all groups, as the marginal means' then do too."""
    if options.ci is None:
        return not options.n_boot and options.simultaneous != "max"
    return set(options.ci.values() if isinstance(options.ci, Mapping) else [options.ci]) <= {"exact", "approximate"}


def _cell_means(means: Mapping[str, Array], n_factors: int, conf_level: float) -> dict[str, Array]:
    """Each with a t interval from that cell's own variance."""
    mean, se, df = (means[name][(slice(-1),) * n_factors] for name in ("mean", "own_se", "own_df"))
    with np.errstate(all="ignore"):
        limits = symmetric(mean, se, (1 - conf_level) / 2, df)
    return {"cell_means": mean, "cell_means_ci": np.stack(limits, axis=n_factors)}


def _table(
    structure: Structure, effects: Sequence[Term | Slope | Contrast]
) -> tuple[list[str], dict[tuple[int, str], Extra]]:
    """The ANOVA table's row labels, and the statistic of each (row, column)."""
    labels: list[str] = []
    statistics: dict[tuple[int, str], Extra] = {}

    def add(label: str, source: Source, error: Source | None = None) -> None:
        row = len(labels)
        labels.append(label)
        statistics[row, "SS"], statistics[row, "df"] = lambda s: source(s).ss, lambda s: source(s).df
        if error:
            statistics[row, "F"], statistics[row, "error df"] = (
                lambda s: source(s).ms / error(s).ms,
                lambda s: error(s).df,
            )

    for effect in effects:
        term = effect.term if isinstance(effect, Slope) else effect
        if isinstance(term, Term) and term.repeated:
            statistics[len(labels), "epsilon_gg"] = partial(anova.greenhouse_geisser, term=term)
        partition = anova.DataPartition(effect, factorial=True)
        add(effect.label, partition.effect, partition.error)
    if structure.repeated:
        terms = [structure.term(()), *(effect for effect in effects if isinstance(effect, Term))]
        for label, term in {term.error_label: term for term in terms}.items():
            add(label, partial(anova.effect_error, term=term))
    if structure.covariates:
        add("residual", anova.residual)
    add("within cells", anova.within_cells)
    add("total", anova.total)
    return labels, statistics
