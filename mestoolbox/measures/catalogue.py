"""Which measures each analysis offers."""

from collections.abc import Iterable, Sequence
from typing import Any

from mestoolbox.core import checks
from mestoolbox.measures import correlations, differences, overlap, tables, variance
from mestoolbox.measures.base import Measure

ONE_SAMPLE = (differences.g1, overlap.u3_1)
TWO_SAMPLE = (
    differences.md,
    differences.hedgesg,
    differences.cohensd,
    differences.glassdelta,
    differences.mdbysd,
    differences.robustd,
    correlations.requiv,
    overlap.cles,
    overlap.u1,
    overlap.u3,
    overlap.auroc,
    overlap.cliffsdelta,
    overlap.rbcorr,
    overlap.tailratio,
)
VARIANCE = (
    variance.eta2,
    variance.partialeta2,
    variance.generalizedeta2,
    variance.omega2,
    variance.partialomega2,
    variance.epsilon2,
    variance.partialepsilon2,
)
TWO_WAY = (differences.psi, differences.g_psi, *VARIANCE)
ONE_WAY = (differences.psi, differences.g_psi, differences.psibysd, *VARIANCE)
ANY_TABLE = (tables.cramer_v,)
TWO_BY_TWO = (
    tables.risk_difference,
    tables.risk_ratio,
    tables.odds_ratio,
    tables.phi,
    tables.cramer_v,
    tables.base_rate,
    tables.sensitivity,
    tables.specificity,
    tables.pos_predict_value,
    tables.neg_predict_value,
    tables.success_treat,
    tables.success_ctrl,
)
NEED_REPEATED_MEASURES = (differences.mdbysd, differences.psibysd)
NEED_CONTRASTS = (differences.psi, differences.g_psi, differences.psibysd)


def look_up(esm: Any, offered: Sequence[Measure], argument: str = "esm") -> list[Measure]:
    """The measures that `esm` names, each once."""
    if isinstance(esm, str):
        esm = [esm]
    if not isinstance(esm, Iterable):
        names = checks.listed(measure.name for measure in offered)
        raise TypeError(f"{argument} must be a measure's name or a list of names ({names}); got {checks.shown(esm)}")
    by_name = {measure.name: measure for measure in offered}
    return [by_name[name] for name in dict.fromkeys(checks.choice(argument, name, by_name) for name in esm)]
