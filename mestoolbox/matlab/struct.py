"""A result's fields under the MATLAB toolbox's names and in its shapes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mestoolbox.matlab.spelling import matlab_name


def as_struct(kind: str, fields: Mapping[str, Any], has_rows: bool) -> dict[str, Any]:
    """What `scipy.io.savemat` turns into the toolbox's `stats`."""
    return {matlab_name(name): _value(kind, name, value, has_rows) for name, value in fields.items()}


def _value(kind: str, name: str, value: Any, has_rows: bool) -> Any:
    if name in ("weights", "scaled_weights") and value:
        value = list(value.values())
    if isinstance(value, Mapping):
        return as_struct(kind, value, has_rows)
    if value is None or isinstance(value, str):
        return np.zeros((0, 0)) if value is None else value
    if name.endswith("_ci_type"):
        return np.array(value, object)[:, None]
    # MATLAB's integer arithmetic rounds, so counts are doubles there.
    numbers = np.array(value, bool if name == "is_dep" else float)
    if kind == "mes" and name != "n" and not name.endswith("_ci"):
        return np.atleast_2d(numbers[None])
    as_row = name in ("is_dep", "c_weight") or (has_rows and name == "n") or kind == "mestab"
    return np.atleast_2d(numbers) if as_row or numbers.ndim != 1 else numbers[:, None]
