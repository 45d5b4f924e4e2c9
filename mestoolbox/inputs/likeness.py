"""Labels without what seldom is meant to tell them apart."""

import unicodedata

import pandas as pd


def plain_spelling(label: object) -> str:
    """Without letter case, spaces, a final period and Unicode form. A number reads as its text does."""
    if isinstance(label, float):
        label = int(label) if label.is_integer() else f"{label:.14g}"
    return "".join(unicodedata.normalize("NFKC", str(label)).casefold().split()).removesuffix(".")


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
