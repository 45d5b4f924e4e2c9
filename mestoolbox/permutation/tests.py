"""The permutation test of one measure in one row."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from mestoolbox.core.arrays import EPSILON, Array
from mestoolbox.measures.base import Description, Estimator
from mestoolbox.permutation.arrangements import Arrangements
from mestoolbox.permutation.gaps import WithGaps
from mestoolbox.permutation.general import Distance, has_sign, measured
from mestoolbox.permutation.hypotheses import Hypothesis, with_own_variances
from mestoolbox.permutation.linear import Form, Linear
from mestoolbox.permutation.records import Cohort, Records
from mestoolbox.permutation.schemes import PartialShuffles
from mestoolbox.permutation.statistic import Statistic

# The outcomes that have a statistic, and their statistic.
Found = tuple[Array, Statistic] | None


@dataclass(frozen=True, eq=False)
class Test(ABC):
    hypothesis: Hypothesis

    @property
    @abstractmethod
    def signed(self) -> bool: ...

    @abstractmethod
    def statistic(self, cohort: Cohort, arrangements: Arrangements, keep_going: Callable[[], None]) -> Found: ...

    def least_p(self, sizes: tuple[int, ...], n_covariates: int, alternative: str) -> float:
        """The share of all arrangements that are bound to tie with the most extreme one."""
        scheme, hypothesis, twins = self.hypothesis.scheme(sizes, n_covariates), self.hypothesis, 1
        if alternative == "two-sided" or not self.signed:
            # Changing all signs, or the names of equal groups or conditions, leaves the statistic's size alone.
            if not scheme.moves_subjects:
                twins = math.factorial(hypothesis.within.shape[2]) if hypothesis.shuffles_conditions else 2
            elif not n_covariates:
                moved = list(compress(sizes, scheme.moving)) if isinstance(scheme, PartialShuffles) else sizes
                if len(hypothesis.between) == len(moved) - 1:
                    twins = math.prod(map(math.factorial, Counter(moved).values()))
        return twins / scheme.total if scheme.countable else 0.0


@dataclass(frozen=True, eq=False)
class LinearTest(Test):
    form: Form
    own_variances: bool = False
    ranked: Callable[[Records], Records] | None = None

    @property
    def signed(self) -> bool:
        return self.form != "F"

    def statistic(self, cohort: Cohort, arrangements: Arrangements, keep_going: Callable[[], None]) -> Found:
        records = self.ranked(cohort.packed) if self.ranked else cohort.packed
        if (fit := self.hypothesis.model(records)) is None:
            return None
        model, residuals = fit.model, self.hypothesis.residuals(records, fit.others)
        if self.form == "z":
            model = replace(model, factor=math.sqrt(model.df[1] + 1))
        elif self.own_variances:
            model = with_own_variances(model, records.sizes)
        length, extent = (np.sqrt(np.einsum("kmn,kmn->m", each, each)) for each in (residuals, records.values))
        defined = records.varies & (length > 16 * EPSILON * extent)
        if not defined.all():
            residuals, length = residuals[:, defined], length[defined]
        if not len(length):
            return None
        statistic = Linear(self.form, model, arrangements.scheme, residuals / length[:, None])
        if cohort.with_gaps and (whole := self.hypothesis.model(cohort.with_gaps)):
            terms = np.vstack([whole.others, whole.model.basis[: model.n_effect]])
            statistic = WithGaps(statistic, cohort.with_gaps.present[defined], terms)
        return defined, statistic


@dataclass(frozen=True, eq=False)
class MeasureTest(Test):
    """The measure itself is the statistic, which needs a design of one factor."""

    about: Description
    estimator: Estimator

    @property
    def signed(self) -> bool:
        return has_sign(self.about)

    def statistic(self, cohort: Cohort, arrangements: Arrangements, keep_going: Callable[[], None]) -> Found:
        records = cohort.with_gaps or cohort.packed
        defined = cohort.packed.varies & ~np.isnan(measured(self.estimator, records, records.values[:, :, None])[0])
        if not defined.any():
            return None
        return defined, Distance(self.about, self.estimator, records.of_outcomes(defined), arrangements, keep_going)
