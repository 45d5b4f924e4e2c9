"""A measure's own formulas, as methods."""

from mestoolbox.measures.base import Formula
from mestoolbox.methods import errors
from mestoolbox.methods.base import Method


def of_formula(name: str, formula: Formula) -> Method:
    return Method(
        name,
        formula.type,
        lambda evidence, tail: formula.limits(evidence.summary, tail),
        error=lambda evidence: errors.of_statistic(evidence, formula.standard_error),
        doubts=lambda estimator, about: [formula.doubt] if formula.doubt else [],
        # The toolbox's formulas are left as it gives them.
        clipped=False,
    )
