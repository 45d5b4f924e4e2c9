"""Estimates with their intervals: forest plots, curves and maps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.design.outcomes import Axis
from mestoolbox.design.structure import Factor
from mestoolbox.plots.style import COLOURS, MARKERS, NULL_LINE, literal, measure_title, new_axes, open_frame, pyplot
from mestoolbox.reports.layout import outcome_label
from mestoolbox.reports.numbers import has_units, interval_name
from mestoolbox.reports.report import Effect, Report

_MOST_OUTCOMES_IN_FOREST = 40
_FEWEST_POINTS_IN_CURVE = 6


def check_plottable(axes: Sequence[Axis]) -> None:
    pyplot()
    if len(axes) > 2:
        raise ValueError(f"a plot shows up to two outcome axes, and there are {len(axes)}; select from to_xarray()")


def plot_effects(report: Report, measure: Any = None, ax: Any = None, row: Any = None) -> Any:
    check_plottable(report.axes)
    effects = [effect for effect in report.chosen(measure) if effect.defined]
    if not effects:
        raise ValueError("measure is not defined in this design, so there is nothing to plot")
    as_forest = not report.axes or (len(report.axes) == 1 and not _is_continuum(report.axes[0]))
    if measure is None:
        effects = [effect for effect in effects if _same_scale(effect, effects[0])] if as_forest else effects[:1]
    lines = [(effect, at) for effect in effects for at in effect.defined]
    if row is not None:
        wanted = (
            report.rows.index(row)
            if row in report.rows
            else Factor("effects", report.rows[:200]).position("effect", row)
        )
        lines = [(effect, at) for effect, at in lines if at == wanted]
        if not lines:
            raise ValueError(f"{effects[0].about.name!r} is not defined for the effect {report.rows[wanted]!r}")
    if as_forest:
        return _forest(report, lines, ax)
    return _curves(report, lines, ax) if len(report.axes) == 1 else _map(report, *lines[0], ax)


def plot_each_measure(report: Report) -> Any:
    """A figure with a panel per measure."""
    effects = report.chosen(None)
    axes = new_axes(6.4, (2.8 if report.axes else 1.3) * len(effects), len(effects), squeeze=False)[:, 0]
    for effect, ax in zip(effects, axes, strict=True):
        plot_effects(report, effect.about.name, ax)
    return axes


def _is_continuum(axis: Axis) -> bool:
    ordered = axis.labels.dtype.kind in "iufmM" and axis.size >= _FEWEST_POINTS_IN_CURVE
    return ordered or axis.size > _MOST_OUTCOMES_IN_FOREST


def _same_scale(effect: Effect, other: Effect) -> bool:
    first, second = ((e.about.bounds, str(e.about.null), has_units(e.about)) for e in (effect, other))
    return first == second


def _value_label(report: Report, lines: Sequence[tuple[Effect, int]], width: int = 60) -> str:
    titles = {measure_title(effect.about) for effect, _ in lines}
    name = titles.pop() if len(titles) == 1 else "Estimate"
    has_interval = any(effect.types[row] != "none" for effect, row in lines)
    return literal(f"{name} with {interval_name(report)}" if has_interval else name, width)


def _nulls(lines: Sequence[tuple[Effect, int]]) -> set[float]:
    return {effect.about.null for effect, _ in lines if not math.isnan(effect.about.null)}


def _forest(report: Report, lines: Sequence[tuple[Effect, int]], ax: Any) -> Any:
    names = list(dict.fromkeys(effect.about.name for effect, _ in lines))
    labels, series, points = [], [], []
    for effect, row in lines:
        for position in np.ndindex(*report.outcome_shape):
            parts = [effect.about.name] * (len(names) > 1) + [report.rows[row]] * (
                report.has_rows or (len(names) == 1 and not report.axes)
            )
            labels.append(literal(", ".join(parts + outcome_label(report, position))))
            series.append(names.index(effect.about.name))
            points.append(effect.numbers(row, position))
    if ax is None:
        tallest = max(label.count("\n") for label in labels)
        ax = new_axes(7, min(40, 1 + (0.3 + 0.16 * tallest) * len(labels)))
    for null in _nulls(lines):
        ax.axvline(null, **NULL_LINE)
    finite = [value for value in (*np.ravel(points), *_nulls(lines)) if math.isfinite(value)] or [0]
    margin = 0.08 * (max(finite) - min(finite)) or 1
    left, right = min(finite) - margin, max(finite) + margin
    for place, (number, (estimate, low, high)) in enumerate(zip(series, points, strict=True)):
        colour = COLOURS[number % len(COLOURS)]
        if not (np.isnan(low) and np.isnan(high)):
            # A limit that is infinite or does not exist leaves that end open.
            ax.hlines(place, np.fmax(low, left), np.fmin(high, right), color=colour, linewidth=1.8)
            for limit, edge, arrow in ((low, left, "<"), (high, right, ">")):
                if not np.isfinite(limit):
                    ax.plot(edge, place, arrow, color=colour, markersize=5, clip_on=False)
        ax.plot(estimate, place, MARKERS[number % len(MARKERS)], color=colour, markersize=6)
    ax.set_yticks(range(len(labels)), labels)
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlim=(left, right), xlabel=_value_label(report, lines))
    open_frame(ax)
    return ax


def _places(axis: Axis, ax_axis: Any) -> Array:
    """Where an axis's outcomes go; labels that are no numbers become ticks."""
    ax_axis.set_label_text(literal(axis.name))
    if axis.labels.dtype.kind in "iufM" and len(np.unique(axis.labels)) == axis.size:
        return axis.labels
    if axis.labels.dtype.kind == "m":
        ax_axis.set_label_text(literal(f"{axis.name} (s)"))
        return np.asarray(axis.labels / np.timedelta64(1, "s"))
    ticks = range(0, axis.size, math.ceil(axis.size / (8 if ax_axis.axis_name == "x" else 20)))
    ax_axis.set_ticks(ticks, [literal(axis.labels[tick], 20) for tick in ticks])
    return np.arange(axis.size)


def _curves(report: Report, lines: Sequence[tuple[Effect, int]], ax: Any) -> Any:
    ax = new_axes(7, 3.6) if ax is None else ax
    places = _places(report.axes[0], ax.xaxis)
    order = np.argsort(places)
    for number, (effect, row) in enumerate(lines):
        colour, (estimate, low, high) = COLOURS[number % len(COLOURS)], effect.values[row][:, order]
        low = np.where(np.isnan(low), effect.about.bounds[0], low)
        label = ", ".join([effect.about.name] + [report.rows[row]] * report.has_rows)
        # An open end is drawn as far as the finite values reach.
        finite = np.append(effect.values[row][np.isfinite(effect.values[row])], effect.about.null)
        band = np.clip([low, high], finite.min(), finite.max())
        ax.fill_between(places[order], *band, color=colour, alpha=0.25, linewidth=0)
        ax.plot(places[order], estimate, color=colour, linewidth=1.4, label=literal(label))
    for null in _nulls(lines):
        ax.axhline(null, **NULL_LINE)
    if len(lines) > 1:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        ax.set_title(literal(report.rows[lines[0][1]], 70), fontsize="medium")
    ax.set_ylabel(_value_label(report, lines, 30))
    ax.margins(x=0)
    open_frame(ax)
    return ax


def _map(report: Report, effect: Effect, row: int, ax: Any) -> Any:
    ax = new_axes(7, 4.4) if ax is None else ax
    down, across = _places(report.axes[0], ax.yaxis), _places(report.axes[1], ax.xaxis)
    estimates, low, high = effect.values[row][:, np.argsort(down)][:, :, np.argsort(across)]
    down, across, null = np.sort(down), np.sort(across), effect.about.null
    reach = np.abs(estimates[np.isfinite(estimates)] - null).max(initial=0) or 1
    one_signed = null == effect.about.bounds[0]
    colours = {"cmap": "viridis", "vmin": null} if one_signed else {"cmap": "RdBu_r", "vmin": null - reach}
    ax.set_facecolor("0.6")
    mesh = ax.pcolormesh(across, down, estimates, shading="nearest", vmax=null + reach, **colours)
    bar = ax.figure.colorbar(mesh, ax=ax, label=literal(measure_title(effect.about), 40))
    bar.ax.axhline(null, **NULL_LINE | {"zorder": 3})
    title = literal(report.rows[row], 70)
    if effect.types[row] != "none":
        _outline(ax, mesh.get_coordinates(), (low > null) | (high < null))
        title += f"\noutlined: the {interval_name(report)} excludes {null:g}"
    ax.set_title(title, fontsize="medium")
    return ax


def _outline(ax: Any, corners: Array, marked: Array) -> None:
    """Draw the edges between marked and unmarked cells."""
    padded, xs, ys = np.pad(marked, 1), np.asarray(corners)[0, :, 0], np.asarray(corners)[:, 0, 1]
    rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    ax.vlines(xs[columns], ys[rows], ys[rows + 1], color="black", linewidth=0.8)
    rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    ax.hlines(ys[rows], xs[columns], xs[columns + 1], color="black", linewidth=0.8)
