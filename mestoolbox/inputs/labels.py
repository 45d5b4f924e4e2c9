"""Vectors of labels, such as groups and subjects, as a number for each row."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mestoolbox.core.aliases import Foreign
from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed, shown
from mestoolbox.core.warnings import warn
from mestoolbox.design.long_data import LEFT_OUT, MISSING
from mestoolbox.design.structure import Coded, Factor
from mestoolbox.inputs.containers import (
    LARGEST_EXACT_WHOLE,
    check_is_known,
    familiar,
    is_xarray,
    matching_name,
    name_of,
    series_of,
    vector_labels,
)
from mestoolbox.inputs.likeness import equal_up_to_rounding
from mestoolbox.inputs.rows import RowMatcher


def coded(argument: str, labels: Foreign, rows: RowMatcher, *, sort: bool = True, name: str = "") -> Coded:
    """The labels of a sample's rows. Levels are those that occur: sorted, or else in order of first appearance.

    The result takes the vector's own name, or else `name`, or else `argument`.
    """
    held = familiar(labels)
    vector = _as_vector(argument, held)
    positions = rows.positions(argument, vector_labels(labels, getattr(held, "shape", ())), len(vector))
    if positions is None and len(vector) != rows.n_rows:
        raise ValueError(
            f"{argument} must have one label for each of the {rows.n_rows} rows; got {len(vector)}. Select the same "
            "rows from both, or give both a named index to match them by label."
        )
    if positions is not None:
        vector = vector.iloc[positions[positions >= 0]]
    if vector.dtype.kind == "f":
        vector = vector.where(np.isfinite(vector.to_numpy(dtype=float, na_value=np.nan)))
    categorical = isinstance(vector.dtype, pd.CategoricalDtype)
    try:
        codes, found = _factorized(vector, sort=sort or categorical)
    except TypeError as error:
        raise TypeError(f"{argument} must hold numbers or strings as labels ({error})") from None
    if positions is not None:
        codes, matched = np.full(rows.n_rows, MISSING), codes
        codes[positions >= 0] = matched
    if categorical:
        # Sorted categories are what astype("category") leaves, so they show no order that the user chose.
        ordered = vector.cat.ordered or not vector.cat.categories.is_monotonic_increasing
    else:
        ordered = isinstance(found, pd.Index) and found.dtype.kind in "mM" and found.is_monotonic_increasing
    name = name_of(held) or name or argument
    if vector.dtype.kind == "f" and argument in ("subject", "nested_in"):
        _warn_of_rounded_identifiers(name, vector)
    return Coded(name, np.asarray(codes), tuple(found.tolist()), bool(ordered))


def _factorized(vector: pd.Series, *, sort: bool) -> tuple[Array, Array | pd.Index]:
    """As `pandas.factorize`. Small whole numbers index a table instead, in half the time that hashing takes."""
    values = vector.to_numpy() if len(vector) and vector.dtype == np.intp else None
    if values is None or values.min() < 0 or (greatest := values.max()) > max(len(values), 1000):
        codes, found = pd.factorize(vector, sort=sort)
        return codes, found
    first_rows = np.full(greatest + 1, len(values))
    np.minimum.at(first_rows, values, np.arange(len(values)))
    levels = (first_rows < len(values)).nonzero()[0]
    levels = levels if sort else levels[first_rows[levels].argsort()]
    numbers = np.empty(greatest + 1, np.intp)
    numbers[levels] = np.arange(len(levels))
    return numbers.take(values), levels


def _warn_of_rounded_identifiers(name: str, vector: pd.Series) -> None:
    if (vector.abs() > (2**24 if vector.dtype.itemsize == 4 else LARGEST_EXACT_WHOLE)).any():
        warn(
            f"the labels of {name!r} are floats with more digits than a float holds, so different ones may have been "
            "rounded to one. Read them as text, or as integers that allow for missing values (dtype='Int64')."
        )


def without_rounding(labels: Coded) -> Coded:
    """Levels that differ only by rounding become one, under the label that is shortest to write."""
    merged = np.arange(len(labels.levels))
    if not (sets := equal_up_to_rounding(labels.levels)):
        return labels
    for alike in sets:
        merged[alike] = min(alike, key=lambda at: len(repr(labels.levels[at])))
    codes = np.where(labels.codes >= 0, merged.take(labels.codes, mode="clip"), labels.codes)
    return _recoded(replace(labels, codes=codes), np.unique(merged).tolist())


def _as_vector(argument: str, labels: Foreign) -> pd.Series:
    if isinstance(labels, pd.DataFrame) and labels.shape[1] == 1:
        labels = labels.iloc[:, 0]
    if isinstance(labels, pd.MultiIndex):
        labels = labels.to_flat_index()
    if isinstance(labels, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        vector = labels if isinstance(labels, pd.Series) else pd.Series(labels)
    elif isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise TypeError(
            f"{argument} must be a vector of labels; got {shown(labels)}. To name a column, pass data= as well."
        )
    else:
        check_is_known(argument, labels)
        values = _label_array(labels)
        if values.ndim != 1 and not (values.ndim == 2 and 1 in values.shape):
            raise ValueError(f"{argument} must be a vector of labels; got shape {values.shape}")
        vector = series_of(values.ravel())
    # pandas cannot hash numbers of the other byte order.
    swapped = isinstance(vector.dtype, np.dtype) and not vector.dtype.isnative
    return vector.astype(vector.dtype.newbyteorder("=")) if swapped else vector


def _label_array(labels: Foreign) -> Array:
    """Labels as an array, with no number turned into text and None for masked ones."""
    if isinstance(labels, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(labels), np.array(None), labels.data.astype(object))
    return np.array(labels, dtype=object) if isinstance(labels, Sequence) else np.asarray(labels)


def vectors_of(given: Foreign, n_rows: int) -> list[tuple[str | None, Foreign]]:
    """The vectors in a frame, a matrix, a list or dict of them or a single one, each with its key if it has one."""
    if isinstance(given, pd.MultiIndex):
        given = {name: given.get_level_values(level) for level, name in enumerate(given.names)}
    held = familiar(given)
    if isinstance(held, pd.DataFrame | Mapping):
        # The rows of other libraries' frames have no labels.
        keep = held is given
        return [(None if key is None else str(key), each if keep else each.array) for key, each in held.items()]
    if is_xarray(given) and given.ndim == 2:
        return vectors_of(given.to_pandas(), n_rows) if given.coords else vectors_of(given.values, n_rows)
    if isinstance(given, list | tuple) and len(given) != n_rows and all(map(pd.api.types.is_list_like, given)):
        return [(None, each) for each in given]
    if isinstance(given, list | tuple | np.ndarray) and (matrix := _label_array(given)).ndim == 2:
        return [(None, each) for each in (matrix if matrix.shape == (1, n_rows) else matrix.T)]
    return [(None, given)]


def with_chosen_levels(factors: Sequence[Coded], levels: Foreign) -> tuple[Coded, ...]:
    """Keep only `levels`, in that order: a list for a single factor, or a dict by factor."""
    if levels is None:
        return tuple(factors)
    names = [factor.name for factor in factors]
    if isinstance(levels, Mapping):
        chosen = {matching_name("each key of levels", key, names, "a factor"): each for key, each in levels.items()}
    elif len(factors) == 1:
        chosen = {names[0]: levels}
    else:
        raise TypeError(f"levels must be a dict from factor ({listed(names)}) to its levels; got {shown(levels)}")
    return tuple(_only(factor, chosen[factor.name]) if factor.name in chosen else factor for factor in factors)


def _only(labels: Coded, levels: Foreign) -> Coded:
    if isinstance(levels, str | set | frozenset) or not hasattr(levels, "__len__"):
        raise TypeError(f"levels must be a list of levels of {labels.name!r}; got {shown(levels)}")
    factor = Factor(labels.name, labels.levels)
    positions = [factor.position("levels", level) for level in _as_vector("levels", _listed_levels(levels))]
    if len(set(positions)) < len(positions):
        raise ValueError(f"levels must name each level once; got {shown(levels)}")
    return replace(_recoded(labels, positions), ordered=True)


def occurring(labels: Coded, rows: Array) -> Coded:
    """Keep only the levels that occur in these rows."""
    kept = np.flatnonzero(np.bincount(labels.codes[rows & (labels.codes >= 0)], minlength=len(labels.levels)))
    return _recoded(labels, kept.tolist()) if len(kept) else labels


def _recoded(labels: Coded, positions: Sequence[int]) -> Coded:
    recoded = np.full(len(labels.levels) + 1, LEFT_OUT)
    recoded[positions] = np.arange(len(positions))
    recoded[MISSING] = MISSING
    return replace(labels, codes=recoded[labels.codes], levels=tuple(labels.levels[at] for at in positions))


def _listed_levels(levels: Foreign) -> Foreign:
    """The levels as a vector, without taking apart those that are tuples."""
    held = familiar(levels)
    return held if hasattr(held, "shape") else pd.Series(list(held), dtype=object)
