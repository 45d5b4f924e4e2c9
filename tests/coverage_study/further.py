"""Medians, d_rm, the measures of rank tests, Cohen's f, w and h, and paired tables."""

import itertools

import numpy as np
from scipy import stats

from mestoolbox import simulate_coverage

SHAPES = {
    "normal": "normal",
    "skewed (1.75)": (1.75, 3.75),
    "heavy-tailed (t5)": stats.t(5),
    "J-shaped (beta)": stats.beta(2, 0.5),
    "two-peaked (beta)": stats.beta(0.5, 0.5),
}
# Three conditions, of which two-sample designs take the first two.
COUNTS = {
    "counts": [stats.poisson(3), stats.poisson(2), stats.poisson(2)],
    "sparse counts": [stats.poisson(0.6), stats.poisson(0.2), stats.poisson(0.2)],
    "five-point ratings": [stats.binom(4, 0.7), stats.binom(4, 0.5), stats.binom(4, 0.5)],
}
# Each design's measures, number of means, sizes and correlations.
DESIGNS = {
    "one-sample": (["md", "signedrankr"], 1, [6, 10, 40], [None]),
    "independent": (["mediandiff"], 2, [[5, 5], [10, 30], [60, 40]], [None]),
    "paired": (["mediandiff", "drm", "signedrankr"], 2, [5, 10, 25, 80], [0.2, 0.75]),
    "one-way": (["rankepsilon2", "cohensf"], 3, [[8, 8, 8], [10, 15, 25], [50, 30, 30]], [None]),
    "repeated": (["kendallw", "cohensf"], 3, [8, 30], [0.2, 0.7]),
}
RISKS = {"no association": (0.5, 0.5), "moderate": (0.6, 0.3), "rare events": (0.15, 0.05), "strong": (0.9, 0.1)}
# The shares of pairs in a, b, c and d.
PAIRS = {
    "no change": (0.35, 0.15, 0.15, 0.35),
    "moderate": (0.3, 0.25, 0.1, 0.35),
    "close agreement": (0.45, 0.06, 0.03, 0.46),
    "rare events": (0.04, 0.1, 0.04, 0.82),
    "strong": (0.15, 0.6, 0.05, 0.2),
}


def cells():
    """Each is (population, design, n, measures, the rest of simulate_coverage's arguments)."""
    for design, (measures, k, sizes, correlations) in DESIGNS.items():
        for n, corr in itertools.product(sizes, correlations):
            for (name, shape), delta, sd in itertools.product(SHAPES.items(), (0, 0.5, 1.5), (1, 2)[: 1 + (k > 1)]):
                setting = {"mean": [delta * sd**0.5, 0, 0][:k], "sd": [sd, 1, 1][:k], "shape": shape, "corr": corr}
                yield name, design, n, measures, setting
            for name, shapes in COUNTS.items():
                yield name, design, n, measures, {"shape": shapes[:k], "corr": corr} | ({"y": 2} if k == 1 else {})
    for (name, (p1, p2)), n in itertools.product(RISKS.items(), ([10, 10], [15, 40], [60, 60])):
        yield name, "table", n, ["cohensh", "cohensw"], {"mean": [[p1, 1 - p1], [p2, 1 - p2]]}
        three = [[p / 2, p / 2, 1 - p] for p in (p1, p2)]
        yield name, "table", [2 * size for size in n], ["cohensw"], {"mean": three}
    for (name, shares), n in itertools.product(PAIRS.items(), (15, 40, 150)):
        setting = {"mean": np.reshape(shares, (2, 2)), "is_dep": True}
        yield name, "table", n, ["risk_difference", "risk_ratio", "odds_ratio"], setting


def run(cell, seed, n_rep=5_000):
    population, design, n, measures, setting = cell
    study = simulate_coverage(design, n, measures, **setting, n_rep=n_rep, rng=seed, workers=1, progress=False)
    labels = {"design": "paired table" if "is_dep" in setting else design, "population": population, "n": str(n)}
    labels |= {name: str(np.round(setting.get(name) or np.nan, 2).tolist()) for name in ("sd", "corr")}
    # recommended has an interval wherever there is an estimate; a 0/0 is no fault of any interval's.
    defined = 1 - study.measure.map(study[study.method == "recommended"].set_index("measure").undefined)
    for share in ("coverage", "covered_or_warned"):
        study[share] = np.minimum(study[share] / defined, 1)
    by_method = study.set_index(["measure", "method"]).unstack()
    kept = ["true_value", "undefined", "coverage", "covered_or_warned", "warned", "median_width", "power"]
    table = by_method.xs("recommended", axis=1, level=1)[kept].assign(default=by_method.coverage["default"])
    return table.astype(float).round(4).reset_index().assign(**labels)[[*labels, "measure", *kept, "default"]]


def print_summary(table):
    columns = {"cells": ("coverage", "size"), "lowest": ("coverage", "min"), "median": ("coverage", "median")}
    columns |= {"covered_or_warned": ("covered_or_warned", "min"), "most_warned": ("warned", "max")}
    print(table.groupby(["measure", "design"], sort=False).agg(**columns, default=("default", "min")).to_string())
    print("Below 92.5%:", table[table.coverage < 0.925].to_string(index=False), sep="\n")
