"""Each standard error over the SD of its estimate in simulated studies."""

import itertools

import numpy as np
import pandas as pd

import mestoolbox as mt
from tests.support.designs import BY_NAME, own_warnings_ignored

METHODS = {"default": {}, "recommended": {"ci": "recommended"}, "percentile": {"ci": "percentile", "n_boot": 500}}
DESIGNS = ("one-sample", "independent", "paired", "one-way", "repeated")
# Whether paired, the cells' shares, and the measures.
TABLES = {
    "table": (False, [0.3, 0.2, 0.15, 0.35], ["risk_difference", "risk_ratio", "odds_ratio", "cohensh", "phi"]),
    "paired table": (True, [0.3, 0.25, 0.15, 0.3], ["risk_difference", "risk_ratio", "odds_ratio"]),
}


def cells():
    yield from itertools.product(DESIGNS, ("normal", "skewed"), (15, 60), METHODS)
    yield from itertools.product(TABLES, ["counts"], (60, 240), METHODS)


def of_subjects(design, population, n, n_studies, rng, **options):
    """A frame of studies in which the first mean is 0.7 SDs above the rest, and repeated values correlate by 0.5."""

    def draw(*shape):
        """Gamma's skew of 2 becomes 1.4 in the sum of two."""
        return rng.normal(size=shape) if population == "normal" else rng.exponential(size=shape) - 1

    means = 0.7 * (np.arange(design.n_conditions) == 0)[:, None]
    groups = [
        (draw(n, design.n_conditions, n_studies) + draw(n, 1, n_studies)) / 2**0.5 + means * (at == 0)
        for at in range(len(design.sizes))
    ]
    with own_warnings_ignored():
        return design.analyse(groups, reference=0.3, rng=1, **options).to_frame(se=True)


def of_tables(design, n, n_studies, rng, **options):
    is_dep, shares, measures = TABLES[design]
    with own_warnings_ignored():
        results = [
            mt.mestab(table.reshape(2, 2), esm=measures, is_dep=is_dep, rng=rng, **options)
            for table in rng.multinomial(n, shares, n_studies)
        ]
    rows = [(name, "", result[name], result[f"{name}_se"]) for result in results for name in measures]
    return pd.DataFrame(rows, columns=["measure", "effect", "estimate", "se"])


def over_true_sd(frame):
    """The root of the mean squared SE over the estimates' SD, among the studies that have both."""
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = frame.estimate.where(~frame.measure.str.endswith("ratio"), np.log(frame.estimate))
    frame = frame.assign(estimate=estimate, variance=frame.se**2, usable=np.isfinite(estimate + frame.se))
    usable = frame[frame.usable].groupby(["measure", "effect"], sort=False)
    ratio = np.sqrt(usable.variance.mean()) / usable.estimate.std()
    return ratio.to_frame("ratio").join(frame.groupby(["measure", "effect"]).usable.mean())


def run(cell, seed):
    design, population, n, method = cell
    rng, n_studies = np.random.default_rng(seed), 1000 if design in TABLES or method == "percentile" else 4000
    if design in TABLES:
        frame = of_tables(design, n, n_studies, rng, **METHODS[method])
    else:
        frame = of_subjects(BY_NAME[design], population, n, n_studies, rng, **{"n_boot": 0} | METHODS[method])
    labels = {"design": design, "population": population, "n": n, "method": method}
    table = over_true_sd(frame).round(3).reset_index()
    return table.assign(**labels)[[*labels, *table]]


def print_summary(table):
    spans = table.groupby(["measure", "method", "n"], sort=False).ratio.agg(lambda r: f"{r.min():.2f}-{r.max():.2f}")
    print(spans.unstack(["method", "n"]).fillna("").to_string())
