"""The numbers of subjects and of units in a heading."""

from mestoolbox.core.arrays import Array
from mestoolbox.reports.report import Report

SIZES, UNITS_OF_GROUPS, UNITS = "n = {}", ": {} of", " {} units"


def counted(phrase: str, counts: Array) -> str:
    """Such as "n = 20, 18", with a range where outcomes differ or groups are many."""
    lines = counts.reshape(len(counts) if len(counts) <= 8 else 1, -1)
    ranges = zip(lines.min(axis=1).tolist(), lines.max(axis=1).tolist(), strict=True)
    return phrase.format(", ".join("–".join(map(str, dict.fromkeys(ends))) for ends in ranges))


def varying_counts(sizes: Array, units: Array | None, shape: tuple[int, ...]) -> dict[str, Array]:
    """By phrase, the counts that differ among outcomes. `units` has a line for each group, then one for all."""
    counts = {SIZES: sizes} | ({} if units is None else {UNITS_OF_GROUPS: units[:-1], UNITS: units[-1:]})
    return {phrase: each.reshape(-1, *shape) for phrase, each in counts.items() if (each != each[:, :1]).any()}


def recounted_heading(whole: Report, part: Report) -> str:
    """The heading with the counts of just the part's outcomes."""
    heading = whole.heading
    for phrase, counts in whole.call.get("counts", {}).items():
        heading = heading.replace(counted(phrase, counts), counted(phrase, part.call["counts"][phrase]), 1)
    return heading
