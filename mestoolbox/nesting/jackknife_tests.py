"""Tests that allow for nesting: an effect's contrasts against their covariance in the jackknife over units."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from mestoolbox.core.arrays import Array, add_up
from mestoolbox.core.caching import remembered
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.structure import Slope, Term
from mestoolbox.intervals.jackknife import GroupSums, Strata, deviations, standard_error
from mestoolbox.measures.base import Statistic
from mestoolbox.nesting.units import NestedSummary
from mestoolbox.summaries import anova


@remembered
def jackknife_error(summary: NestedSummary, statistic: Statistic) -> tuple[Array, Array]:
    strata = summary.strata
    return standard_error(Strata(GroupSums.of(statistic(each.summary), each.frequency, each.df, 0) for each in strata))


class EffectTest(NamedTuple):
    """F = ‖ψ‖²/tr V, for an effect's orthonormal contrasts ψ with covariance V (Brunner, Dette & Munk, 1997).

    Its df are Box's. With one contrast, F is the square of t and the error's df are Satterthwaite's.
    """

    # The root of F. With one contrast it has that one's sign.
    t: Array
    df: Array
    error_df: Array
    # tr V
    variance: Array

    @property
    def f(self) -> Array:
        return self.t**2


@remembered
def effect_test(summary: NestedSummary, effect: Term | Slope | Contrast) -> EffectTest:
    contrasts, covariances = anova.components(effect), []
    # A stratum to which the effect gives no weight has a single value, whichever unit is left out.
    weighted = [each for each in summary.strata if any(of(each.summary).shape[-1] > 1 for of in contrasts)]
    strata = weighted or summary.strata
    for stratum in strata:
        n = stratum.frequency.sum(axis=1)[:, None, None]
        each = [deviations(contrast(stratum.summary), stratum.frequency, 0)[1] for contrast in contrasts]
        centred = np.stack(np.broadcast_arrays(*each), axis=1) * stratum.frequency[:, None]
        covariances.append((n - 1) / n * np.einsum("mju,mku->mjk", centred, centred))
    variance = np.einsum("mjj->m", add_up(covariances))[:, None]

    def squared_share(covariance: Array) -> Array:
        return np.square(covariance / variance[..., None]).sum(axis=(1, 2))[:, None]

    shares = (squared_share(own) / each.df_of(effect) for own, each in zip(covariances, strata, strict=True))
    error_df, least_df = 1 / add_up(shares), reduce(np.minimum, (each.df_of(effect) for each in summary.strata))
    values = [contrast(summary) for contrast in contrasts]
    length = values[0] if len(values) == 1 else np.sqrt(add_up(map(np.square, values)))
    # Without any variance both df are 0/0, and their least possible values stand in.
    return EffectTest(
        summary.quotient(length, np.sqrt(variance)),
        np.where(variance == 0, 1, 1 / squared_share(add_up(covariances))),
        np.where(variance == 0, least_df, error_df),
        variance,
    )


def _part_of_test(name: str, effect: Term | Slope | Contrast, summary: NestedSummary) -> Array:
    return getattr(effect_test(summary, effect), name)


def t_test(effect: Term | Slope | Contrast) -> list[Callable[[NestedSummary], Array]]:
    """The t and the df of an effect that has 1 df."""
    return [partial(_part_of_test, name, effect) for name in ("t", "error_df")]


def f_tests(effects: Sequence[Term | Slope | Contrast]) -> dict[tuple[int, str], Statistic]:
    """What takes the place of each row's F and its df in the ANOVA table."""
    columns = {"F": "f", "df_box": "df", "error df": "error_df"}
    return {
        (row, column): partial(_part_of_test, name, effect)
        for row, effect in enumerate(effects)
        for column, name in columns.items()
    }
