"""How time and memory grow with the work: python tests/benchmarks/scaling.py"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import mestoolbox

BASE = {"observations": 40, "outcomes": 200, "resamples": 10_000}


def seconds(measure, observations, outcomes, resamples):
    x, y = np.random.default_rng(1).normal(size=(2, observations, outcomes))
    times = []
    while len(times) < 2 or sum(times) < 1:
        start = time.perf_counter()
        mestoolbox.mes(x, y, measure, ci="bca", n_boot=resamples, rng=1, progress=False)
        times.append(time.perf_counter() - start)
    return min(times)


def growth(measure):
    base = seconds(measure, **BASE)
    times = {name: seconds(measure, **BASE | {name: 10 * size}) for name, size in BASE.items()}
    ratios = {f"10x {name}": taken / base for name, taken in times.items()}
    few, many = (seconds(measure, observations, 16, BASE["resamples"]) for observations in (400, 4_000))
    return {"base (s)": base, **ratios, "400 to 4,000 observations": many / few}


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
        print(pd.DataFrame.from_dict({name: growth(name) for name in measures}, "index").round(2).to_string())
