"""Putting the findings of permutations into a report."""

from dataclasses import replace

import numpy as np

from mestoolbox.permutation.findings import Tested, corrected, description, warn_if_powerless
from mestoolbox.pipeline.outputs import Outputs
from mestoolbox.pipeline.plan import Plan
from mestoolbox.reports.report import Effect, Permutations, Report


def with_p_values(report: Report, plan: Plan, outputs: Outputs) -> Report:
    if outputs.permuted is None:
        return report
    (testing, findings), options = outputs.permuted, plan.options
    warn_if_powerless(testing, findings, outputs.sizes, options, report.level)
    tested = list(corrected(testing, findings))
    effects = tuple(
        _with_tests(effect, [each for each in tested if each.measure == effect.about.name], bool(testing.lattice))
        for effect in report.effects
    )
    about = Permutations(
        n_perm=options.n_perm,
        correction=options.correction,
        qualifier=testing.correction.qualifier,
        description=description(testing, findings, options),
    )
    return replace(report, effects=effects, permutations=about)


def _with_tests(effect: Effect, tested: list[Tested], clustered: bool) -> Effect:
    shape = effect.values[:, 0].shape
    p = np.full(shape, np.nan)
    for each in tested:
        p[each.row] = each.p.reshape(shape[1:])
    if not clustered:
        return replace(effect, p=p)
    regions, masses = np.zeros(shape, int), np.zeros(shape)
    for each in tested:
        if each.clusters:
            regions[each.row] = each.clusters.regions.reshape(shape[1:])
            masses[each.row] = np.append(0, each.clusters.masses)[regions[each.row]]
    return replace(effect, p=p, regions=regions, masses=masses)
