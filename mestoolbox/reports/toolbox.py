"""A report as the MATLAB toolbox's two outputs: the struct `stats`, and the summary table."""

import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.matlab.spelling import matlab_name
from mestoolbox.reports.report import Report, public_value

_SETTINGS = ("is_dep", "n_boot", "conf_level", "n")
_OTHER_FIELDS = {
    "mes": (*_SETTINGS, "t"),
    "mes1way": (*_SETTINGS, "c_weight"),
    "mes2way": (*_SETTINGS, "contrast"),
    "mestab": ("chi2",),
}
_WITHOUT_INTERVAL = frozenset(
    {"base_rate", "sensitivity", "specificity", "pos_predict_value", "neg_predict_value"}
    | {"success_treat", "success_ctrl"}
)

# A line of the table: its label, and the row of the report's own table that it shows. None makes a heading.
Line = tuple[str, int | None]


def as_matlab(report: Report) -> tuple[dict[str, Any], Array | None]:
    if report.kind not in _OTHER_FIELDS:
        raise ValueError(
            f"the MATLAB toolbox has no {report.kind}, so this result has no layout there; "
            "save('result.mat') writes its fields for MATLAB"
        )
    if report.has_rows and report.axes:
        raise ValueError(
            f"the MATLAB toolbox's {report.kind} takes one outcome, and this result has outcomes of shape "
            f"{report.outcome_shape}; pick one with sel(), or write them all with save('result.mat')"
        )
    return _stats(report), _table(report) if report.has_rows else None


def _stats(report: Report) -> dict[str, Any]:
    fields = report.fields_on_demand()
    wanted = {name: public_value(fields[name]) for name in (*_OTHER_FIELDS[report.kind], *_measure_fields(report))}
    if report.kind == "mes":
        # A result from summaries, or from an earlier release, knows only the subjects that it used.
        sizes = report.call.get("rows") or [int(np.max(used)) for used in np.atleast_1d(wanted["n"])]
        wanted["n"] = [*sizes, 1][:2]
    stats = as_struct(report.kind, wanted, report.has_rows)
    if report.has_rows:
        for effect in report.effects:
            width = max(map(len, effect.types))
            stats[matlab_name(f"{effect.about.name}_ci_type")] = np.array([text.ljust(width) for text in effect.types])
    if report.kind == "mes2way":
        # With several contrasts, which the toolbox cannot take, the weights are stacked along a third axis.
        weights = stats["contrast"]["weight"]
        stats["contrast"]["weight"] = np.moveaxis(weights, 0, -1) if weights.ndim == 3 else weights
    return stats


def _measure_fields(report: Report) -> Iterator[str]:
    names = [effect.about.name for effect in report.effects]
    if report.kind != "mestab":
        yield from (name + suffix for name in names for suffix in ("", "_ci", "_ci_type"))
        return
    if _WITHOUT_INTERVAL.issubset(names):
        # We give V unasked for every table, but the toolbox gives none for a 2×2 table.
        names = [name for name in names if name != "cramer_v"]
    for name in names:
        yield from [name] if name in _WITHOUT_INTERVAL else [name, f"{name}_ci"]


def _table(report: Report) -> Array:
    one_way = report.kind == "mes1way"
    # The toolbox's mark for contrasts that are tested against their own scores.
    mark = " (**)" if one_way and report.details["is_dep"] and report.call.get("own_errors") else ""
    header = ["source" if one_way else "SOURCE", "SS", "df", "MS", f"F{mark}", f"p{mark}"]
    header += [name for effect in report.effects for name in (effect.about.name, "ci_lo", "ci_up")]
    lines = list(_one_way_lines(report) if one_way else _two_way_lines(report))
    table = np.full((1 + len(lines), len(header)), None, object)
    table[0] = header
    for cells, (label, row) in zip(table[1:], lines, strict=True):
        filled = [label, *(["---"] * 5 if row is None else _numbers(report, row))]
        cells[: len(filled)] = filled
    return table


def _numbers(report: Report, row: int) -> list[float]:
    ss, df, f, p = (float(report.anova[column][row]) for column in ("SS", "df", "F", "p"))
    variation = [ss, df, ss / df if df else np.nan]
    if row >= len(report.rows):
        return variation
    return [*variation, f, p, *(number for effect in report.effects for number in effect.numbers(row, ()))]


def _error_lines(report: Report, within: str, parts: list[str]) -> Iterator[Line]:
    """The report lists the parts of the within-cell variation, then that, then the total."""
    last = len(report.sources) - 1
    yield within, last - 1
    yield from ((f"- {part}", row) for row, part in enumerate(parts, start=len(report.rows)))
    yield "total", last


def _one_way_lines(report: Report) -> Iterator[Line]:
    yield "between-groups", 0
    yield from ((f"- psi{row}", row) for row in range(1, len(report.rows)))
    yield from _error_lines(report, "within-groups", ["subj", "group x subj"] if report.details["is_dep"] else [])


def _two_way_lines(report: Report) -> Iterator[Line]:
    is_dep = report.details["is_dep"]
    generic = report.rows[:2] == ("A", "B") and not report.call.get("named_factors")
    first, second = ("fac1", "fac2") if generic else report.rows[:2]
    effects = [(first, is_dep[0]), (second, is_dep[1]), (f"{first}*{second}", any(is_dep))]
    for heading, of_repeated in (("between-subjects", False), ("within-subjects", True)):
        if lines := [(f"- {name}", row) for row, (name, repeated) in enumerate(effects) if repeated == of_repeated]:
            yield from [(heading, None), *lines]
    if n_contrasts := len(report.rows) - len(effects):
        yield "contrast", None
        kinds = report.call.get("contrast_kinds") or [report.details["contrast"]["type"]] * n_contrasts
        yield from ((f"- {kind}", row) for row, kind in enumerate(kinds, start=len(effects)))
    if all(is_dep):
        parts = ["subjects", *(f"{name}*subj" for name, _ in effects)]
    elif any(is_dep):
        between, within = (second, first) if is_dep[0] else (first, second)
        parts = [f"subj within {between}", f"{within}*subj within {between}"]
    else:
        parts = []
    yield from _error_lines(report, "within-cells", parts)


def saved_struct(report: Report) -> dict[str, object]:
    """Every field of a result, each interval's test, and the names of the rows, levels and outcomes."""
    fields, rows = report.as_fields(), slice(None) if report.has_rows else 0
    for effect in report.effects:
        tests = effect.interval_tests
        numbers = {name: getattr(tests, name)[rows] for name in ("statistic", "df", "error_df")}
        fields[f"{effect.about.name}_test"] = {"name": tests.names[rows], **numbers}
    stats = as_struct(report.kind, fields, report.has_rows)
    if report.has_rows:
        stats["effects"] = _labels(report.rows)
    outcomes = {axis.name: axis.given_labels for axis in report.axes if axis.given_labels is not None}
    for field, labelled in (("levels", report.levels), ("outcomes", outcomes)):
        if labelled:
            stats[field] = dict(zip(_field_names(labelled), map(_labels, labelled.values()), strict=True))
    return stats


def _labels(labels: Iterable[object]) -> Array:
    """A column of numbers if doubles hold them exactly, or else a cell array of text."""
    listed = list(labels)
    is_numeric = all(
        isinstance(each, Real) and not isinstance(each, np.timedelta64) and abs(float(each)) < 2**53 for each in listed
    )
    return (np.array(listed, float) if is_numeric else np.array(list(map(str, listed)), object))[:, None]


def _field_names(names: Iterable[str]) -> list[str]:
    """MATLAB's begin with a letter, and have up to 63 ASCII letters, digits and underscores."""
    valid: list[str] = []
    for position, name in enumerate(names, start=1):
        field = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))[:60]
        valid.append(f"{field}_{position}" if field in valid else field)
    return valid


def as_struct(kind: str, fields: Mapping[str, object], has_rows: bool) -> dict[str, Any]:
    """What `scipy.io.savemat` turns into the toolbox's `stats`."""
    return {matlab_name(name): _value(kind, name, value, has_rows) for name, value in fields.items()}


def _value(kind: str, name: str, value: object, has_rows: bool) -> object:
    if name in ("weights", "scaled_weights") and isinstance(value, Mapping) and value:
        value = list(value.values())
    if isinstance(value, Mapping):
        return as_struct(kind, value, has_rows)
    if value is None or isinstance(value, str):
        return np.zeros((0, 0)) if value is None else value
    if name.endswith("_ci_type") or name == "name":
        return np.array(value, object)[:, None]
    # MATLAB's integer arithmetic rounds, so counts are doubles there.
    numbers = np.array(value, bool if name == "is_dep" else float)
    if kind == "mes" and name != "n" and not name.endswith("_ci"):
        return np.atleast_2d(numbers[None])
    as_row = name in ("is_dep", "c_weight") or (has_rows and name == "n") or kind == "mestab"
    return np.atleast_2d(numbers) if as_row or numbers.ndim != 1 else numbers[:, None]
