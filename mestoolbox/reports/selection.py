"""A report for some of its outcomes, chosen by label."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.aliases import Foreign
from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import once
from mestoolbox.core.checks import listed, nearest_hint, shown
from mestoolbox.design.axes import Axis
from mestoolbox.reports.report import Report
from mestoolbox.reports.wording import label_text, recounted_heading

# These describe the design or the axes themselves, though their shapes may happen to end like the outcomes'.
_SAME_FOR_ALL_OUTCOMES = frozenset({"axes", "c_weight", "contrast", "levels"})
# How far a number may lie from a label and still name it, as a share of the axis's smallest step. It lets 0.3 name
# a time that is stored as 0.30000000000000004, or in float32.
_ROUNDING = 1e-3


def selected(report: Report, labels: Mapping[str, object], *, nearest: bool) -> Report:
    """A single label drops its axis; a list, a slice or a mask keeps it."""
    for name, wanted in labels.items():
        position = _axis_number(report, name)
        axis = report.axes[position]
        named = _distinct(axis, name) if name in axis.parts else axis
        chosen = _positions(named, wanted, nearest)
        if chosen.size == 0:
            raise ValueError(f"{name}={shown(wanted)} selects no outcome; {_offered(named)}")
        if named is not axis:
            picked, kept = _by_part(axis, named, chosen)
        else:
            picked, kept = chosen, [replace(axis, size=chosen.size, given_labels=axis.labels[chosen])][: chosen.ndim]
        part = _with_axes(report, position, picked, kept)
        report = replace(part, heading=recounted_heading(report, part))
        if not chosen.ndim:
            note = f"{named.name} = {label_text(named.labels[chosen[()]])} {named.unit or ''}".rstrip()
            report = replace(report, heading=f"{report.heading}; {note}", selection=(*report.selection, note))
    return report


def unstacked(report: Report) -> Report:
    """The report with an axis for each level of a MultiIndex. Combinations that the index lacks are NaN."""
    for position, axis in reversed(list(enumerate(report.axes))):
        if axis.parts:
            parts = [_distinct(axis, part) for part in axis.parts]
            picked = np.full([part.size for part in parts], -1)
            picked[tuple(_codes(axis, part) for part in parts)] = np.arange(axis.size)
            if np.count_nonzero(picked >= 0) == axis.size:
                report = _with_axes(report, position, picked, parts)
    return report


def _with_axes(report: Report, position: int, picked: Array, axes: Sequence[Axis]) -> Report:
    """The report for the picked positions of one axis, whose place the given axes take."""
    cut: Report = _cut(report, report.outcome_shape, position, picked)
    return replace(cut, axes=(*report.axes[:position], *axes, *report.axes[position + 1 :]))


def _distinct(axis: Axis, part: str) -> Axis:
    """The distinct labels of one level of a MultiIndex: names in order of appearance, and numbers sorted."""
    labels = pd.Index(list(axis.part(part).labels), tupleize_cols=False).unique().to_numpy()
    return Axis(part, len(labels), np.sort(labels) if labels.dtype.kind in "iufmM" else labels)


def _codes(axis: Axis, part: Axis) -> Array:
    return np.asarray(pd.Index(part.labels).get_indexer(list(axis.part(part.name).labels)))


def _by_part(axis: Axis, part: Axis, chosen: Array) -> tuple[Array, list[Axis]]:
    """The outcomes that have these labels in one part of a MultiIndex, and their axis. One label drops the part."""
    picked = np.flatnonzero(np.isin(_codes(axis, part), chosen))
    index = pd.MultiIndex.from_tuples(list(axis.labels[picked]), names=axis.parts)
    if not chosen.ndim and index.nlevels > 1:
        index = index.droplevel(part.name)
    if index.nlevels == 1:
        return picked, [Axis(index.names[0], len(index), index.get_level_values(0).to_numpy())]
    return picked, [replace(axis, size=len(index), given_labels=index.to_numpy(), parts=tuple(index.names))]


def _cut(value: Any, shape: tuple[int, ...], position: int, picked: Array) -> Any:
    """Select from every nested array whose last axes are the outcomes. Where `picked` is −1, the result is NaN."""
    if isinstance(value, np.ndarray):
        if value.shape[-len(shape) :] != shape:
            return value
        taken = np.asarray(value.take(picked, axis=position - len(shape)))
        gaps = (picked < 0).reshape(picked.shape + (1,) * (len(shape) - position - 1))
        return np.where(gaps, np.nan if taken.dtype.kind == "f" else 0, taken) if gaps.any() else taken
    if isinstance(value, once):
        return once(lambda: _cut(value(), shape, position, picked))
    if isinstance(value, Mapping):
        return {
            name: item if name in _SAME_FOR_ALL_OUTCOMES else _cut(item, shape, position, picked)
            for name, item in value.items()
        }
    if isinstance(value, tuple | list):
        return type(value)(_cut(item, shape, position, picked) for item in value)
    if is_dataclass(value) and not isinstance(value, type):
        parts = {part.name: getattr(value, part.name) for part in fields(value)}
        return replace(value, **_cut(parts, shape, position, picked))
    return value


def _axis_number(report: Report, name: str) -> int:
    for position, axis in enumerate(report.axes):
        if name in (axis.name, f"outcome_{axis.name}", *axis.parts):
            return position
    own_names = [each for axis in report.axes for each in axis.parts or [axis.name]]
    offered = f"it has {listed(own_names)}" if own_names else "it holds a single outcome"
    raise ValueError(f"this result has no outcome axis {name!r}; {offered}.{nearest_hint(name, own_names)}")


def _offered(axis: Axis) -> str:
    if axis.labels.dtype.kind in "iufmM" and axis.size > 8:
        return f"{axis.name} runs from {label_text(axis.labels[0])} to {label_text(axis.labels[-1])}"
    return f"{axis.name} has {listed(axis.labels, 12)}"


def _positions(axis: Axis, wanted: Foreign, nearest: bool) -> Array:
    if axis.labels.dtype.kind in "OU" and _asks_for_numbers(wanted) and (numbers := axis.numbers) is not None:
        axis = replace(axis, given_labels=numbers)
    index, everything = pd.Index(axis.labels, tupleize_cols=False), np.arange(axis.size)
    if isinstance(wanted, slice):
        try:
            span = index.slice_indexer(_snapped(axis, wanted.start), _snapped(axis, wanted.stop), wanted.step)
        except (KeyError, TypeError):
            raise KeyError(f"{axis.name} cannot be cut at {shown(wanted)}; {_offered(axis)}") from None
        return np.asarray(everything[span])
    if (isinstance(wanted, tuple) and wanted in index) or np.ndim(wanted) == 0:
        return np.asarray(
            everything[_found(axis, index, np.asarray(wanted)[()] if _is_array(wanted) else wanted, nearest)]
        )
    if np.asarray(wanted).dtype == bool and axis.labels.dtype != bool:
        if np.shape(wanted) != (axis.size,):
            raise ValueError(f"a mask for {axis.name} needs {axis.size} values; got shape {np.shape(wanted)}")
        return np.flatnonzero(_in_order_of(index, wanted))
    return np.concatenate([everything[:0], *(np.ravel(_positions(axis, label, nearest)) for label in wanted)])


def _in_order_of(index: pd.Index, mask: Foreign) -> Array:
    """A pandas or xarray mask follows its own labels, if they are the axis's."""
    own = mask.index if isinstance(mask, pd.Series) else next(iter(getattr(mask, "indexes", {}).values()), None)
    if own is None or own.identical(pd.RangeIndex(len(own))) or not (own.is_unique and index.is_unique):
        return np.asarray(mask)
    order = own.to_flat_index().get_indexer(index)
    return np.asarray(mask)[order if order.min() >= 0 else slice(None)]


def _asks_for_numbers(wanted: object) -> bool:
    """Whether a number is asked for. It may select among labels such as "0.5", which a file's header holds as text."""
    ends = (wanted.start, wanted.stop) if isinstance(wanted, slice) else (wanted,)
    return any(isinstance(end, int | float | np.number) for end in ends)


def _is_array(label: object) -> bool:
    return hasattr(label, "__array__")


def _found(axis: Axis, index: pd.Index, label: Foreign, nearest: bool) -> int | slice | Array:
    """Where a label lies. One that occurs several times has several positions."""
    try:
        if nearest and axis.labels.dtype.kind in "iufmM":
            order = np.argsort(axis.labels)
            return int(order[index[order].get_indexer([label], method="nearest")[0]])
        place: int | slice | Array = index.get_loc(_snapped(axis, label))
        return place
    except (KeyError, TypeError):
        continuous = axis.labels.dtype.kind in "iufmM"
        hint = " method='nearest' takes the closest." if continuous else nearest_hint(label, axis.labels)
        raise KeyError(f"{axis.name} has no label {shown(label)}; {_offered(axis)}.{hint}") from None


def _snapped(axis: Axis, label: object) -> object:
    """The axis's own label, if it differs from this one only by rounding."""
    if axis.labels.dtype.kind != "f" or not isinstance(label, float | int | np.number):
        return label
    distances = np.abs(axis.labels - label)
    smallest_step = np.diff(np.unique(axis.labels)).min(initial=abs(float(label)) or np.inf)
    return axis.labels[distances.argmin()] if distances.min() <= _ROUNDING * smallest_step < np.inf else label
