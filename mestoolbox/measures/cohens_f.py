"""Cohen's f, which is partial η² on another scale."""

import math

import numpy as np

from mestoolbox.core.options import Options
from mestoolbox.measures.base import Estimator, Row, Scale, Source, measure
from mestoolbox.measures.variance import partialeta2

SHARE_OF_F = Scale(lambda f: 1 / (1 + 1 / f**2), lambda share: np.sqrt(share / (1 - share)))


@measure("cohensf", "f", "Cohen's f", (0, math.inf))
def cohensf(row: Row, options: Options) -> Estimator | None:
    share = partialeta2.build(row, options)
    return share and Source(partialeta2.about, share, SHARE_OF_F).estimator_of_image()
