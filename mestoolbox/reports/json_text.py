"""A report as JSON: its fields plainly, for any program, and its whole state, for `load`."""

import json
import math
from typing import Any

import numpy as np

from mestoolbox.reports.json_first_format import state_from_fields
from mestoolbox.reports.report import FORMAT_VERSION, Report
from mestoolbox.reports.tagged import tagged, untagged


def as_json(report: Report) -> str:
    content = {
        "format_version": FORMAT_VERSION,
        "analysis": report.kind,
        "effects": report.rows,
        "outcomes": {axis.name: axis.labels for axis in report.axes},
        **report.as_fields(),
    }
    if report.levels:
        content["levels"] = report.levels
    if report.has_rows:
        content["table"] = {"source": report.sources, **report.anova}
    whole = _plain(content) | {"state": tagged(report.to_state())}
    return json.dumps(whole, ensure_ascii=False, allow_nan=False) + "\n"


def from_json(content: dict[str, Any]) -> Report:
    """The report in what `as_json` wrote, in this release or an earlier one."""
    report = Report.from_state(untagged(content["state"]) if "state" in content else state_from_fields(content))
    if any(effect.values.shape != (len(report.rows), 3, *report.outcome_shape) for effect in report.effects):
        raise ValueError("its numbers do not match its labels")
    return report


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null, "Infinity" and "-Infinity"."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain((value.astype(str) if value.dtype.kind in "mM" else value).tolist())
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
