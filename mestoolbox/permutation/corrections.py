"""From what the arrangements gave to the p values of a family. Each correction is one declaration."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mestoolbox.core.arrays import Array


class Kept(Enum):
    """What is kept of the arrangements, and so what an outcome's score is."""

    # Each outcome's own p.
    OWN = auto()
    # The largest statistic of each arrangement. The score is the outcome's statistic.
    LARGEST = auto()
    # The largest cluster mass of each arrangement. The score is the mass of the outcome's cluster, or −∞.
    CLUSTERS = auto()


@dataclass(frozen=True)
class Correction:
    # What a printed result says after "p is", and what follows a single p value.
    words: str
    qualifier: str
    kept: Kept
    # From the scores of a family's defined outcomes, and the family's largest score in each arrangement.
    p_values: Callable[[Array, Array], Array]
    # Whether an outcome's own p must fall below the level divided by the family's size.
    divides_level: bool = False
    # What takes its place if the outcomes do not come from the same subjects; None if nothing can.
    if_unrelated: "Correction | None" = None


def share_reaching(count: Array, n_arrangements: int) -> Array:
    """The data are one more arrangement, and as extreme as themselves."""
    return np.asarray((1 + count) / (1 + n_arrangements))


def _against_largest(scores: Array, largest: Array) -> Array:
    return share_reaching(len(largest) - np.sort(largest).searchsorted(scores), len(largest))


def _benjamini_hochberg(scores: Array, largest: Array) -> Array:
    from scipy.stats import false_discovery_control

    return np.atleast_1d(false_discovery_control(scores))


_BONFERRONI = Correction(
    "Bonferroni-corrected",
    "Bonferroni-corrected",
    Kept.OWN,
    lambda own, _: np.minimum(own * len(own), 1),
    divides_level=True,
)

CORRECTIONS: dict[str | None, Correction] = {
    None: Correction("uncorrected", "", Kept.OWN, lambda own, _: own),
    "max": Correction(
        "corrected by the largest statistic", "max-corrected", Kept.LARGEST, _against_largest, if_unrelated=_BONFERRONI
    ),
    "fdr": Correction(
        "corrected for the false discovery rate", "FDR-corrected", Kept.OWN, _benjamini_hochberg, divides_level=True
    ),
    "cluster": Correction("that of a cluster's mass", "cluster", Kept.CLUSTERS, _against_largest),
}
