"""What nesting changes in an analysis apart from its intervals: the tests."""

from collections.abc import Sequence

import numpy as np

from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.structure import Slope, Term
from mestoolbox.measures.base import Statistic
from mestoolbox.measures.nested import JackknifeTest, departures


def t_test(effect: Term | Slope | Contrast) -> list[Statistic]:
    """The t and the df of an effect that has 1 df."""
    (difference,) = departures(effect)
    test = JackknifeTest(difference)
    return [test.t, test.df]


def has_test(effect: Term | Slope | Contrast) -> bool:
    return not isinstance(effect, Term) or effect.df == 1


def f_tests(effects: Sequence[Term | Slope | Contrast]) -> dict[tuple[int, str], Statistic]:
    """What takes the place of each row's F and error df in the ANOVA table."""
    return {
        (row, column): statistic
        for row, effect in enumerate(effects)
        for column, statistic in zip(("F", "error df"), _f_test(effect), strict=True)
    }


def _f_test(effect: Term | Slope | Contrast) -> list[Statistic]:
    if not has_test(effect):
        return [lambda summary: np.array(np.nan)] * 2
    t, df = t_test(effect)
    return [lambda summary: t(summary) ** 2, df]
