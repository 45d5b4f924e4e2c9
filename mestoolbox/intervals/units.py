"""Limits from a jackknife over a few units, for measures whose range has an end that an estimate can reach."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.intervals.score import wilson
from mestoolbox.intervals.wald import critical_value

# What a sample may have missed on the other side: in subjects, and in independent trials, which are fewer the more
# alike a unit's subjects are. Set by simulation.
_UNSEEN_SUBJECTS, _UNSEEN_TRIALS = 0.15, 0.5


def proportion_limits(share: Array, se: Array, df: Array, n_units: Column, n_subjects: Column, tail: float) -> Limits:
    """Wilson's limits for the number of trials that would be as precise, with t* in place of z*.

    At 0 or 1 the jackknife sees no variance, and all that is known is that the units agree. So as the share nears
    either end, the trials go over smoothly into the number of units.
    """
    stretch = np.nan_to_num(critical_value(tail, df) / critical_value(tail), nan=1, posinf=np.inf)
    spread = share * (1 - share)
    unseen = _UNSEEN_SUBJECTS / n_subjects + _UNSEEN_TRIALS * np.where(spread > 0, se**2 / spread, 0)
    trials = (spread + unseen) / ((stretch * se) ** 2 + unseen / n_units)
    return wilson(share * trials, trials, tail)


def length_limits(
    length: Array, se: Array, df: Array, parts: Sequence[tuple[Array, Array, Array]], tail: float
) -> Limits:
    """For the length of a vector, such as Cohen's f, which chance makes longer. `se` is the length's own.

    `parts` are the (value, SE, df) of the vector's components, up to a common factor. Near 0 the lower limit follows
    their F test; far from it, both limits are those of the jackknife-t.
    """
    variance = sum(part_se**2 for _, part_se, _ in parts)
    # The components' variances come from the same units, so their df are averaged rather than added.
    error_df = variance / sum(np.nan_to_num(part_se**2 / part_df) for _, part_se, part_df in parts)
    squared = sum(np.square(value) for value, _, _ in parts)
    by_chance = np.where(squared > 0, variance * length**2 / squared, len(parts) * se**2)
    # Folding at 0 hides part of the length's own variance.
    own = np.maximum(se**2, by_chance / len(parts))
    df = np.fmin(df, error_df)
    reach = np.where(own > 0, critical_value(tail, df) * np.sqrt(own), 0)
    critical = np.where(by_chance > 0, by_chance / special.fdtri(error_df, len(parts), tail), 0)
    shortened = np.sqrt(np.maximum(length**2 - np.maximum(critical - reach**2, 0), 0))
    return np.maximum(shortened - reach, 0), np.maximum(length + reach, 0)
