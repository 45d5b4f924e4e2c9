"""Kelley's (2005) Tables 1–3 and Bonett's (2008) Tables 1–7, simulated again.

printed.csv holds the coverages that the two papers print (mean widths, for Bonett's Table 2).
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from mestoolbox import mes1way, simulate_coverage

CELL = ["paper", "table", "n", "corr", "delta", "last_sd", "skew", "kurtosis"]
REPLICATIONS = {"Kelley": 10_000, "Bonett": 100_000}
KELLEY_METHODS = {
    "noncentral": ("cohensd", "exact", {}),
    "percentile d": ("cohensd", "percentile", {}),
    "BCa d": ("cohensd", "bca", {}),
    "percentile unbiased d": ("hedgesg", "percentile", {"bias_correct": "exact"}),
    "BCa unbiased d": ("hedgesg", "bca", {"bias_correct": "exact"}),
}
WEIGHTS = {2: [1, -1], 3: [1, -0.5, -0.5], 4: [0.5, 0.5, -0.5, -0.5]}
BONETT_LEVELS = {1: 2, 2: 2, 3: 3, 4: 4, 5: 2, 6: 3, 7: 4}


def cells():
    printed = pd.read_csv(Path(__file__).with_name("printed.csv"), dtype={"n": str})
    return [rows for _, rows in printed.groupby(CELL, dropna=False, sort=False)]


def rerun(rows, seed):
    """The cell's printed rows with our figures beside them, and a row for ci="recommended"."""
    cell = rows.iloc[0]
    figures = (kelley if cell.paper == "Kelley" else bonett)(cell, list(rows.method), seed)
    ours = pd.DataFrame([{**cell[CELL], "method": method, **figure} for method, figure in figures.items()])
    table = ours.merge(rows[["method", "printed"]], how="left")
    if (cell.paper, cell.table) != ("Bonett", 2):
        variance = (table.printed * (1 - table.printed) + table.ours * (1 - table.ours)) / REPLICATIONS[cell.paper]
        table["standard_errors"] = (table.ours - table.printed) / np.sqrt(variance)
    return table


def figure_of(study):
    return {"ours": study.coverage.iloc[0], "mean_width": study.mean_width.iloc[0]}


def kelley(cell, methods, seed):
    n, shape = int(cell.n.split()[0]), (float(cell["skew"]), float(cell["kurtosis"]))
    # Table 3 reproduces with the skewed group at the lower mean, although the paper's text says the higher.
    shapes = ["normal", shape] if cell.table == 3 else shape
    setting = {"mean": [cell.delta, 0], "shape": shapes, "rng": seed, "workers": 1, "progress": False}
    figures = {}
    for name in methods:
        measure, method, options = KELLEY_METHODS[name]
        study = simulate_coverage("independent", n, measure, method, n_boot=10_000, n_rep=10_000, **options, **setting)
        figures[name] = figure_of(study)
    for method in ("bonett", "recommended"):
        study = simulate_coverage("independent", n, "cohensd", method, n_rep=min(100_000, 8_000_000 // n), **setting)
        figures[method] = figure_of(study)
    return figures


def bonett(cell, methods, seed):
    k, repeated, n_rep = BONETT_LEVELS[cell.table], cell.table >= 5, REPLICATIONS["Bonett"]
    sizes, weights = [int(n) for n in cell.n.split()], np.array(WEIGHTS[k])
    sds = np.array([1] * (k - 1) + [cell.last_sd])
    setting = {"sd": sds, "n_rep": n_rep, "rng": seed, "workers": 1, "progress": False}
    setting |= {"corr": cell["corr"]} if repeated else {}
    design = (("independent", "paired") if k == 2 else ("one-way", "repeated"))[int(repeated)]
    setting |= {} if k == 2 else {"c_weight": weights}

    def means_for(variance_weights):
        """The tables' δ is, in each column, the parameter that the column's equation estimates."""
        return cell.delta * np.sqrt(np.average(sds**2, weights=variance_weights)) * weights / (weights @ weights)

    def through_the_product(method, means=None, **options):
        measure, means = "cohensd" if k == 2 else "g_psi", means_for(None) if means is None else means
        return figure_of(simulate_coverage(design, sizes, measure, method, mean=means, **setting, **options))

    rng, by_pooled_sd = np.random.default_rng(seed), means_for(np.broadcast_to(sizes, k) - 1)
    if "equation 4" in methods:
        comparison = equation_4(rng, sizes[0], means_for([1, 0]), sds, cell["corr"], n_rep)
    elif "equation 2" in methods and not repeated:
        comparison = equation_2(rng, sizes, by_pooled_sd, sds, weights, n_rep)
    else:
        comparison = through_the_product("default", by_pooled_sd)
    figures = {methods[0]: comparison, "equation 11": through_the_product("bonett")}
    if cell.table == 2:
        return {method: {"ours": figure["mean_width"]} for method, figure in figures.items()}
    figures["recommended"] = through_the_product("recommended")
    if len(set(sizes)) > 1:
        figures["recommended, average SD"] = through_the_product("recommended", standardizer="average")
    return figures


def covering(low, high, truth):
    return {"ours": np.mean((low <= truth) & (truth <= high)), "mean_width": np.mean(high - low)}


def equation_2(rng, sizes, means, sds, weights, n_rep):
    """Bird's interval for independent groups: the raw contrast's limits over the pooled SD."""
    samples = [rng.normal(mean, sd, (n, n_rep)) for n, mean, sd in zip(sizes, means, sds, strict=True)]
    result = mes1way(samples, "psi", c_weight=weights, workers=1)
    dfs = np.array(sizes) - 1
    pooled = np.sqrt(np.average([sample.var(axis=0, ddof=1) for sample in samples], axis=0, weights=dfs))
    return covering(*result.psi_ci[1] / pooled, weights @ means / np.sqrt(np.average(sds**2, weights=dfs)))


def equation_4(rng, n, means, sds, corr, n_rep):
    """Viechtbauer's interval for pairs, standardized by the first condition."""
    covariance = np.outer(sds, sds) * [[1, corr], [corr, 1]]
    x, y = rng.multivariate_normal(means, covariance, (n_rep, n)).T
    d = (x - y).mean(axis=0) / x.std(axis=0, ddof=1)
    half_width = stats.norm.ppf(0.975) * np.sqrt(d**2 / (2 * n - 2) + 2 * (1 - stats.pearsonr(x, y).statistic) / n)
    return covering(d - half_width, d + half_width, (means[0] - means[1]) / sds[0])
