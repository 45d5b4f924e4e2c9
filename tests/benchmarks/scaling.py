"""The bootstrap's time for ten times the work, and its memory."""

from functools import partial

import numpy as np

import mestoolbox
from tests.benchmarks.timing import TIMING, extra_mebibytes, samples, timed

# Observations a group, outcomes and resamples.
BASE = (40, 200, 10_000)
STEPS = {
    "observations": (BASE, (400, 200, 10_000)),
    "outcomes": (BASE, (40, 2_000, 10_000)),
    "resamples": (BASE, (40, 200, 100_000)),
    "from 400 to 4,000 observations, 16 outcomes": ((400, 16, 10_000), (4_000, 16, 10_000)),
}


def bootstrap(measure, observations, outcomes, resamples):
    options = {"ci": "bca", "n_boot": resamples, "rng": 1, "progress": False}
    return partial(mestoolbox.mes, *samples(observations, outcomes), measure, **options)


def growth(measure, small, large):
    """The two sizes take turns, so that both meet the same load."""
    works = [bootstrap(measure, *size) for size in (small, large)]
    before, after = np.min([[min(timed(work)[0]) for work in works] for _ in range(min(TIMING.rounds, 3))], axis=0)
    return after / before


def scaling(measure):
    row = {step: growth(measure, *sizes) for step, sizes in STEPS.items()}
    if measure in ("hedgesg", "auroc"):
        row["MiB beyond the input, 20,000 outcomes"] = extra_mebibytes(bootstrap(measure, 40, 20_000, 10_000))
    return row


CASES = {f"`{measure}`": partial(scaling, measure) for measure in ("hedgesg", "auroc", "U3", "robustd")}
