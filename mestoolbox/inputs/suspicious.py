"""Input that is legal, but probably not what was meant."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed
from mestoolbox.core.warnings import warn
from mestoolbox.design.layout import Cell, filled, is_dask
from mestoolbox.design.structure import Coded
from mestoolbox.inputs.likeness import equal_up_to_rounding, plain_spelling
from mestoolbox.inputs.outcomes import Measurements

_MOST_CODES = 5
_LARGEST_CODE = 10
# Whole numbers this large, such as times in ms, are measurements rather than counts to compare with 0s, 1s and 2s.
_FAR_FROM_CODES = 100
# A factor looks like a measurement if it has this many numeric levels, and this share of them occur only once.
_MANY_LEVELS, _SHARE_OF_SINGLES = 10, 0.25


def look_alikes(name: str, levels: Sequence[object], chosen: Collection[object] | None = None) -> list[str]:
    """Descriptions of the sets of levels that differ only in spelling or by rounding.

    If the user has `chosen` all levels of a set or none of them, the difference is taken to be meant.
    """
    if not any(isinstance(level, str | float) for level in levels):
        return []
    spellings = list(map(plain_spelling, levels))
    for first, *others in equal_up_to_rounding(levels, on_grid=True):
        for at in others:
            spellings[at] = spellings[first]
    by_spelling: dict[str, list[object]] = {}
    for level, spelling in zip(levels, spellings, strict=True):
        by_spelling.setdefault(spelling, []).append(level)
    return [
        f"{listed(alike, 5)} of {name!r}"
        for alike in by_spelling.values()
        if len(alike) > 1 and (chosen is None or 0 < sum(level in chosen for level in alike) < len(alike))
    ]


def warn_of_look_alikes(sets: Sequence[str]) -> None:
    if sets:
        warn(
            f"labels that differ only in case, spaces, a final period, Unicode form or rounding count as different: "
            f"{'; '.join(sets[:5])}{' and more' * (len(sets) > 5)}. Spell them alike in the data, or if they are "
            "meant to differ, rename them or list each in levels=."
        )


def warn_of_measured_factor(factor: Coded, subject: Coded | None) -> None:
    """A measurement that is passed as a factor makes many tiny groups, which explain any variance by chance."""
    n_levels = len(factor.levels)
    if n_levels < _MANY_LEVELS or factor.ordered or not all(isinstance(each, Real | Decimal) for each in factor.levels):
        return
    codes = factor.codes[factor.codes >= 0]
    if subject:
        # A subject with several rows counts once at each of their levels.
        codes = pd.unique(subject.codes[factor.codes >= 0] * n_levels + codes) % n_levels
    if (n_singles := np.count_nonzero(np.bincount(codes) == 1)) >= _SHARE_OF_SINGLES * n_levels:
        warn(
            f"{factor.name!r} makes {n_levels} groups, {n_singles} of them of one subject, and so looks like a "
            "continuous measurement. To relate x to it, use mescorr, or covariates= in mesnway. If these are groups, "
            "list them in levels=."
        )


def warn_of_shuffled_rows(groups: Sequence[Sequence[Cell]]) -> None:
    """For repeated measures without `subject`, which are matched by the order of their rows alone."""
    if not all(_take_turns(first.rows, other.rows) for first, *others in groups for other in others):
        warn(
            "the repeated conditions follow each other in no regular order, yet without subject= the k-th row of each "
            "is taken for the same subject. If the rows were shuffled or sorted by value, that is wrong; pass subject=."
        )


def _take_turns(rows: Array, other_rows: Array) -> bool:
    """Whether a run of one condition's rows is always followed by as many of the other's, as in sorted tables."""
    steps = np.repeat([1, -1], len(rows))[np.argsort(np.r_[rows, other_rows])]
    lead = np.abs(np.cumsum(steps))
    return not ((lead[:-2] > lead[1:-1]) & (lead[1:-1] < lead[2:]) & (lead[1:-1] > 0)).any()


def sorted_as_text(texts: list[str]) -> bool:
    """Whether levels stand as sorting text left them, against the numbers in them: week 12, week 2, week 7."""
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), text) for text in texts]
    return texts == sorted(texts) and padded != sorted(padded)


def in_chosen_order(labels: pd.Index) -> bool:
    """False if the order looks like the work of sorting, as when `groupby` leaves "control", "high", "low"."""
    if getattr(labels, "ordered", False):
        return True
    texts = list(map(str, labels))
    # Labels that differ only in a number or a letter, such as phase A, B and C, are meant to sort.
    words = {re.sub(r"\d+|(?<![A-Za-z])[A-Za-z]$", "", text) for text in texts}
    alphabetical = labels.name is not None and len(texts) > 2 and texts == sorted(texts) and len(words) > 1
    return not (alphabetical or sorted_as_text(texts))


def warn_of_group_codes(x: Measurements, y: Measurements) -> None:
    if x.axes or y.axes or len(x) != len(y) or is_dask(x.values) or is_dask(y.values):
        return
    for codes, other in ((y, x), (x, y)):
        # The first values rule out most samples, before any is sorted.
        if _could_be_codes(filled(codes.values[:50])) and _are_codes(filled(codes.values), filled(other.values)):
            warn(
                f"{codes.argument} holds only a few small whole numbers, which look like the groups of "
                f"{other.argument}, but it is analysed as a second sample. If they are labels, pass them as group=."
            )
            return


def _could_be_codes(values: Array) -> bool:
    return not np.count_nonzero((np.abs(values) > _LARGEST_CODE) | (values > np.floor(values)))


def _are_codes(values: Array, other: Array) -> bool:
    values, other = values[np.isfinite(values)], other[np.isfinite(other)]
    codes, counts = np.unique(values, return_counts=True)
    if not (2 <= len(codes) <= _MOST_CODES and counts.min() >= 2 and _could_be_codes(codes)):
        return False
    whole = (other == np.floor(other)).all()
    if len(np.unique(other)) <= max(len(codes), 4) or (whole and np.median(np.abs(other)) < _FAR_FROM_CODES):
        return False
    # Ratings may well be compared with averages of ratings. Group codes give themselves away by their pattern.
    in_blocks = np.count_nonzero(np.diff(values)) == len(codes) - 1
    in_turn = (values[len(codes) :] == values[: -len(codes)]).all()
    other_scale = not codes[0] - 1 <= np.median(other) <= codes[-1] + 1
    return bool(in_blocks or in_turn or other_scale or (len(codes) == 2 and counts.max() <= 2 * counts.min()))
