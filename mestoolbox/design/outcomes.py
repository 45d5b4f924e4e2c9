"""Samples with observations along the first axis and labelled outcomes along the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed, shown
from mestoolbox.core.warnings import warn
from mestoolbox.design.numbers import as_source, is_xarray


@dataclass(frozen=True, eq=False)
class Axis:
    """One outcome axis. Without labels of the user's, positions stand in."""

    name: str
    size: int
    given_labels: Array | None = None

    @property
    def labels(self) -> Array:
        return np.arange(self.size) if self.given_labels is None else self.given_labels


@dataclass(frozen=True, eq=False)
class Measurements:
    """One argument's numbers, shaped (observations, *outcomes)."""

    name: str
    values: Any
    axes: tuple[Axis, ...]
    # The name of the observations' dimension, if xarray gave it one.
    observed_along: str | None = None

    def __len__(self) -> int:
        return int(self.values.shape[0])


def measurements(name: str, given: Any) -> Measurements:
    """Read one argument. A single row or column is a vector."""
    values = as_source(name, given)
    if values.size == 0:
        raise ValueError(f"{name} is empty (shape {values.shape}); it needs at least one observation")
    if values.ndim == 0:
        raise ValueError(f"{name} must be a sample of observations; got the single number {shown(values[()])}")
    if values.ndim == 2 and 1 in values.shape:
        return Measurements(name, values.reshape(-1), ())
    return Measurements(
        name, values, axes_of(given, values.shape[1:]), str(given.dims[0]) if is_xarray(given) else None
    )


def axes_of(given: Any, shape: tuple[int, ...]) -> tuple[Axis, ...]:
    if isinstance(given, pd.DataFrame):
        name = "outcome" if given.columns.name is None else str(given.columns.name)
        return (Axis(name, shape[0], np.array(given.columns.to_flat_index())),)
    if is_xarray(given):
        return tuple(
            Axis(str(dim), given.sizes[dim], np.array(given.coords[dim]) if dim in given.coords else None)
            for dim in given.dims[1:]
        )
    if len(shape) == 1:
        return (Axis("outcome", shape[0]),)
    return tuple(Axis(f"outcome_{position}", size) for position, size in enumerate(shape))


def aligned(samples: Sequence[Measurements]) -> tuple[tuple[Any, ...], tuple[Axis, ...]]:
    """The samples' arrays with their outcomes in one order, and those outcomes' axes."""
    labelled = (sample for sample in samples if any(axis.given_labels is not None for axis in sample.axes))
    model = next(labelled, samples[0])
    return tuple(_ordered_like(model, sample) for sample in samples), model.axes


def _ordered_like(model: Measurements, sample: Measurements) -> Any:
    values, axes = sample.values, list(sample.axes)
    names, wanted_names = [axis.name for axis in axes], [axis.name for axis in model.axes]
    if sample.observed_along in wanted_names:
        raise ValueError(
            f"{sample.name} must have its observations first, but begins with {sample.observed_along!r}, which is an "
            f"outcome dimension of {model.name}; transpose it"
        )
    if names != wanted_names and sorted(names) == sorted(wanted_names):
        order = [names.index(name) for name in wanted_names]
        values, axes = values.transpose(0, *(position + 1 for position in order)), [axes[i] for i in order]
    if values.shape[1:] != model.values.shape[1:]:
        raise ValueError(
            f"{model.name} and {sample.name} must have the same outcomes, with observations along the first "
            f"axis; got shapes {model.values.shape} and {sample.values.shape}"
        )
    for position, (wanted, axis) in enumerate(zip(model.axes, axes, strict=True), start=1):
        if wanted.given_labels is None or axis.given_labels is None:
            continue
        order_by_label = _matching_order(wanted.labels, axis.labels, f"{model.name} and {sample.name}")
        if order_by_label is not None:
            values = values[(slice(None),) * position + (order_by_label,)]
    return values


def _matching_order(wanted: Array, found: Array, names: str) -> Array | None:
    """Where the wanted labels are found, or None to match by position."""
    wanted_index, found_index = pd.Index(wanted), pd.Index(found)
    misplaced = wanted_index.isin(found_index) & (wanted.astype(object) != found.astype(object))
    if wanted_index.equals(found_index) or not misplaced.any():
        return None
    if wanted_index.is_unique and wanted_index.isin(found_index).all():
        return np.asarray(found_index.get_indexer(wanted_index))
    raise ValueError(
        f"{names} label their outcomes differently: {listed(wanted[misplaced], 5)} stand at other positions. "
        "Select the same outcomes from both, or pass plain arrays to match them by position."
    )


def check_row_order(first: Any, second: Any, names: str) -> None:
    """Rows are matched by position; warn if pandas would have matched them otherwise."""
    if not all(isinstance(item, pd.Series | pd.DataFrame) for item in (first, second)):
        return
    if len(first) == len(second) and not first.index.equals(second.index) and first.index.isin(second.index).all():
        warn(f"{names} have the same index in different orders; their rows are matched by position, not by label")
