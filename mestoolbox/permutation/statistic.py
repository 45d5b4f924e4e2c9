"""What the corrections need of a test statistic."""

from abc import ABC, abstractmethod

import numpy as np

from mestoolbox.core.arrays import Array

# Keys are of the order of 1. Closer ones are a tie that rounding has broken.
TIE = 1e-10


class Statistic(ABC):
    """The statistic of some outcomes, under any arrangement.

    It is worked out as a key, which is cheaper and rises with it alike in all these outcomes.
    """

    # The keys of the data as they are.
    observed: Array
    # How many numbers the work on one outcome holds for each arrangement.
    depth: int
    # Whether single precision gives keys to within `single_error`; None if not.
    single_error: float | None = None

    @abstractmethod
    def prepared(self, tile: Array) -> Array:
        """The part of the work on a tile that all outcomes share, with the arrangements along its first axis."""

    @abstractmethod
    def keys(self, prepared: Array, outcomes: slice = slice(None)) -> Array:
        """A new array of (arrangements, outcomes), in single precision if `prepared` is."""

    @abstractmethod
    def of_keys(self, keys: Array) -> Array:
        """The statistic itself."""

    @abstractmethod
    def critical_key(self, tail: float) -> float:
        """The key that leaves this share of the statistic's textbook distribution above it."""


def towards(alternative: str, keys: Array, out: Array | None = None) -> Array:
    """Keys turned so that the larger is the more extreme."""
    if alternative == "greater":
        return keys
    return np.asarray((np.negative if alternative == "less" else np.abs)(keys, out=out))
