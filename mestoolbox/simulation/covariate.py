"""A simulated covariate: normal with SD 1 within each group, and with one slope for all of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mestoolbox.core import checks
from mestoolbox.core.aliases import Foreign
from mestoolbox.core.arrays import Array
from mestoolbox.design.layout import Cell, Design, Layout
from mestoolbox.design.structure import Structure
from mestoolbox.inputs import published
from mestoolbox.summaries.moments import CovariateMoments, GivenMoments
from mestoolbox.summaries.summary import Summary


class CovariateArguments(NamedTuple):
    slope: Foreign
    covariate_mean: Foreign

    @property
    def any_given(self) -> bool:
        return any(each is not None for each in self)


@dataclass(frozen=True, eq=False)
class SimulatedCovariate:
    slope: float
    # Of each group.
    means: Array

    @classmethod
    def checked(cls, structure: Structure, given: CovariateArguments) -> "SimulatedCovariate":
        slope, means = given
        if slope is None:
            raise ValueError("covariate_mean describes the covariate that slope adds; give slope too")
        of_groups = published.per_cell("covariate_mean", 0 if means is None else means, structure)[:, 0]
        return cls(checks.number("slope", slope), of_groups)

    def added_to_studies(self, rng: np.random.Generator, design: Design) -> Design:
        """These studies share their covariate's values, as the outcomes of one analysis do."""
        sizes = design.layout.sizes
        covariate = rng.normal(np.repeat(self.means, sizes))
        groups = tuple((Cell(0, rows),) for rows in np.split(np.arange(len(covariate)), np.cumsum(sizes)[:-1]))
        values = np.concatenate(design.sources) + self.slope * covariate[:, None]
        return replace(design, layout=Layout(groups, covariates=covariate[None]), sources=(values,))

    def added_to_population(self, summary: Summary) -> Summary:
        groups, one = [], np.ones((1, 1, 1))
        for group, mean in zip(summary.groups, self.means, strict=True):
            groups.append(GivenMoments(group.n, group.means + self.slope * mean, group.cross_spreads + self.slope**2))
            groups[-1].covariates = CovariateMoments(mean * one, one[None], self.slope * one)
        return replace(summary, groups=tuple(groups))
