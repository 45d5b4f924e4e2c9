"""The commands that need no data, and whose answer is no `Result`."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

import mestoolbox


def _convert(options: dict[str, Any]) -> str:
    return "\n".join(f"{value:.6g}" for value in np.ravel(mestoolbox.convert(**options)))


def _sample_size(options: dict[str, Any]) -> str:
    form = options.pop("format")
    plan = mestoolbox.sample_size(**options)
    return json.dumps(asdict(plan)) if form == "json" else str(plan)


CALCULATORS: dict[str, Callable[[dict[str, Any]], str]] = {"convert": _convert, "sample_size": _sample_size}
