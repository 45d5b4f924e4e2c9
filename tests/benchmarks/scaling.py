"""How time and memory grow with the work: python tests/benchmarks/scaling.py"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import mestoolbox

# Observations a group, outcomes and resamples.
BASE = (40, 200, 10_000)
STEPS = {
    "10x observations": (BASE, (400, 200, 10_000)),
    "10x outcomes": (BASE, (40, 2_000, 10_000)),
    "10x resamples": (BASE, (40, 200, 100_000)),
    "400 to 4,000 observations": ((400, 16, 10_000), (4_000, 16, 10_000)),
}
ROUNDS = 7


def seconds(measure, observations, outcomes, resamples):
    x, y = np.random.default_rng(1).normal(size=(2, observations, outcomes))
    start = time.perf_counter()
    mestoolbox.mes(x, y, measure, ci="bca", n_boot=resamples, rng=1, progress=False)
    return time.perf_counter() - start


def growth(measure, small, large):
    """The two sizes take turns, so that both meet the same load."""
    before, after = np.min([[seconds(measure, *size) for size in (small, large)] for _ in range(ROUNDS)], axis=0)
    return after / before


def print_extra_memory(measure):
    x, y = np.random.default_rng(1).normal(size=(2, 40, 20_000))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    mestoolbox.mes(x, y, measure, ci="bca", n_boot=10_000, progress=False)
    extra = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    print(f"{measure}, 40+40 x 20,000 outcomes: {extra:.0f} MiB beyond the input")


def import_seconds(modules):
    code = f"import time; start = time.perf_counter(); import {modules}; print(time.perf_counter() - start)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7))


if __name__ == "__main__":
    if sys.argv[1:]:
        print_extra_memory(sys.argv[1])
    else:
        # First, and each in a process of its own, since the peak never falls and a child inherits it.
        for name in ("hedgesg", "auroc"):
            subprocess.run([sys.executable, __file__, name], check=True)
        for names in ("mestoolbox", "scipy.stats, pandas"):
            print(f"import {names}: {import_seconds(names):.2f} s")
        measures = ("hedgesg", "auroc", "U3", "robustd")
        ratios = {step: {name: growth(name, *sizes) for name in measures} for step, sizes in STEPS.items()}
        print(pd.DataFrame(ratios).round(1).to_string())
