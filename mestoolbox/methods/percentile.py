"""The percentile bootstrap."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from mestoolbox.measures.base import Description, Doubt, Estimator
from mestoolbox.methods import errors
from mestoolbox.methods.base import Method, resampled_estimate

_FEW_SUBJECTS = 15
_TOO_NARROW = Doubt(
    f"the percentile bootstrap is too narrow below {_FEW_SUBJECTS} subjects a group",
    lambda summary, limits, tail: reduce(np.minimum, summary.sizes) < _FEW_SUBJECTS,
    share=0.5,
)
_BIASED = Doubt("resampled shares are biased upwards and never reach 0", lambda summary, limits, tail: np.array(True))


def _doubts(estimator: Estimator, about: Description) -> Iterator[Doubt]:
    # There is no use in doubting it where nothing better exists.
    if estimator.recommended[0] != PERCENTILE.name:
        yield _TOO_NARROW
        if about.bounds[0] == about.null and not about.undershoots:
            yield _BIASED


PERCENTILE = Method(
    "percentile",
    "bootstrap",
    lambda evidence, tail: evidence.replicates.between(tail, tail),
    error=errors.of_replicates,
    replicate=resampled_estimate,
    doubts=_doubts,
    clipped=False,
    reads_quantiles=True,
)
