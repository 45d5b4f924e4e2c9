"""Labels without what seldom is meant to tell them apart."""

import unicodedata
from collections.abc import Collection

import pandas as pd

from mestoolbox.core.checks import listed
from mestoolbox.core.warnings import warn


def plain_spelling(label: object) -> str:
    """Without letter case, spaces, a final period and Unicode form. A number reads as its text does."""
    if isinstance(label, float):
        label = int(label) if label.is_integer() else f"{label:.14g}"
    return "".join(unicodedata.normalize("NFKC", str(label)).casefold().split()).removesuffix(".")


def warn_of_numbering(argument: str, labels: Collection[object]) -> None:
    """A Series labelled 0, 1, 2 goes by position, which is doubtful beside the same numbers in another order."""
    numbers = list(range(len(labels)))
    if list(labels) != numbers and set(labels) == set(numbers) and not any(isinstance(each, bool) for each in labels):
        warn(
            f"{argument} is labelled {listed(numbers, 5)}, but is matched by position with {listed(labels, 5)}. To "
            "match by label, pass a dict (to_dict); if position is right, pass a plain array (to_numpy)."
        )


def varying(labels: pd.Index) -> pd.Index:
    """Without the levels of a MultiIndex that only say which slice of a larger table this is."""
    if labels.nlevels == 1:
        return labels
    constant = [level for level in range(labels.nlevels) if labels.get_level_values(level).nunique() == 1]
    return labels.droplevel(constant[: labels.nlevels - 1])


def comparable(ours: pd.Index, theirs: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Two sets of labels that have none in common, as they would read if both were written alike."""
    ours, theirs = varying(ours), varying(theirs)
    if ours.nlevels > 1 or theirs.nlevels > 1 or {ours.dtype.kind, theirs.dtype.kind} <= set("iufmM"):
        return ours, theirs
    return pd.Index(map(plain_spelling, ours.tolist())), pd.Index(map(plain_spelling, theirs.tolist()))
