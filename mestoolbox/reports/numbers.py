"""Numbers as text."""

import math
from collections.abc import Iterable

import numpy as np

from mestoolbox.measures.base import Description
from mestoolbox.reports.report import Report


def has_units(about: Description) -> bool:
    """Whether the measure is on the data's own scale, which may be anything from tesla to milliseconds."""
    return about.symbol in ("M", "ΔM", "ψ", "b")


def written(values: Iterable[float], decimals: int, *, any_scale: bool = False, digits: int = 2) -> list[str]:
    """Related numbers in one format. With `any_scale`, the largest keeps `digits` significant ones."""
    numbers = [float(value) for value in values]
    largest = max((abs(number) for number in numbers if math.isfinite(number)), default=0)
    if largest >= 1e7 or (any_scale and 0 < largest < 1e-4):
        return [f"{number:.{decimals}e}" for number in numbers]
    if any_scale and largest:
        decimals = max(decimals, digits - 1 - math.floor(math.log10(largest)))
    return [f"{number:z.{decimals}f}" for number in numbers]


def label_text(label: object) -> str:
    """An outcome's label, without the noise in a float's last digits."""
    return f"{label:.6g}" if isinstance(label, float | np.floating) else str(label)


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def p_qualifier(report: Report) -> str:
    """What follows a corrected p value, such as " (cluster)"."""
    qualifier = report.permutations["qualifier"] if report.permutations else ""
    return f" ({qualifier})" if qualifier else ""


def interval_name(report: Report) -> str:
    """Such as "95% CI" or "95% simultaneous CI"."""
    kinds = ["one-sided"] * (report.alternative != "two-sided") + ["simultaneous"] * bool(report.simultaneous)
    return " ".join([f"{100 * report.conf_level:.10g}%", *kinds, "CI"])
