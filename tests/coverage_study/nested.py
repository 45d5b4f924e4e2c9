"""Subjects nested in units: few units, of very unequal sizes, with the treatment between or within them."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from mestoolbox import MesWarning, mes, simulate_coverage

# Sizes are used in turn, so the last two patterns suit up to 20 units.
SIZES = {"equal": [8], "unequal": [30, 1, 8, 3], "one large": [60] + [3] * 19, "two large": [40, 40] + [2] * 18}
ICCS = (0, 0.1, 0.5)
TREATMENTS = ("between", "within")
# Each is the first group's distribution, then that of the others.
POPULATIONS = {
    "normal, no effect": (stats.norm(0), stats.norm(0)),
    "normal, d = 1": (stats.norm(1), stats.norm(0)),
    "counts, no effect": (stats.poisson(1), stats.poisson(1)),
    "counts, 3 and 1.5": (stats.poisson(3), stats.poisson(1.5)),
}
MAIN = ["md", "cohensd", "auroc"]
CONTRASTS = ["psi", "g_psi"]
# hedgesg, cliffsdelta, cohensf and the like are left out, since their limits are those of another measure.
OTHERS = {
    "independent": ["glassdelta", "requiv", "cles", "robustd", "mediandiff", "U3", "tailratio"],
    "one-way": [*CONTRASTS, "eta2", "partialeta2", "rankepsilon2"],
    "one-sample": ["md", "g1", "U3_1"],
    "paired": [*MAIN, "mdbysd", "drm", "signedrankr"],
    "repeated": [*CONTRASTS, "psibysd", "partialeta2", "kendallw"],
    "two-way": [*CONTRASTS, "partialeta2"],
    "mixed": [*CONTRASTS, "partialeta2"],
}
SKEWED = {"lognormal": (stats.lognorm(0.75, scale=2), stats.lognorm(0.75))}
LARGE_EFFECTS = {f"normal, d = {d}": (stats.norm(d), stats.norm(0)) for d in (1.2, 1.8)}
NEAR_AN_END = {"independent": [*MAIN, "U3"], "paired": ["signedrankr"], "one-sample": ["U3_1"]}
CELL = ["design", "units", "sizes", "icc", "treatment", "population"]


@dataclass(frozen=True)
class Cell:
    design: str
    units: int
    sizes: str
    icc: float
    treatment: str
    population: str
    measures: list
    method: str = "recommended"
    n_rep: int = 4_000


def cells():
    for setting in itertools.product((3, 5, 10, 20), SIZES, ICCS, TREATMENTS, POPULATIONS):
        yield Cell("independent", *setting, MAIN)
    for design, measures in OTHERS.items():
        treatments = TREATMENTS if design in ("independent", "one-way") else TREATMENTS[:1]
        sizes = ("unequal", "two large") if design in ("independent", "one-way") else ("unequal",)
        for setting in itertools.product((3, 8, 20), sizes, (0, 0.5), treatments, list(POPULATIONS)[1:]):
            # Skew does most harm to one sample, whose cells lie close enough to the bar to need more studies.
            yield Cell(design, *setting, measures, n_rep=10_000 if design == "one-sample" else 2_000)
    for setting in itertools.product((3, 8, 20), ("equal", "unequal"), (0.1, 0.5), TREATMENTS, SKEWED):
        yield Cell("independent", *setting, MAIN, n_rep=10_000)
    for design, measures in NEAR_AN_END.items():
        for setting in itertools.product((6, 15, 40), ("equal", "unequal"), (0.5,), TREATMENTS[:1], LARGE_EFFECTS):
            yield Cell(design, *setting, measures)
    for units, sizes in itertools.product((3, 5, 10, 20), ("equal", "unequal")):
        yield Cell("independent", units, sizes, 0.5, "between", "normal, d = 1", MAIN, "percentile", 1_000)


def _population(cell):
    first, other = (POPULATIONS | SKEWED | LARGE_EFFECTS)[cell.population]
    if cell.design == "one-sample":
        return {"shape": first, "y": other.mean()}
    if cell.design in ("independent", "paired"):
        return {"shape": [first, other]}
    if cell.design in ("one-way", "repeated"):
        return {"shape": [first, other, other], "c_weight": [1, -0.5, -0.5]}
    return {"shape": [[first, other], [other, other]], "c_weight": [[1, -1], [-1, 1]]}


def run(cell, seed):
    options = {"unit_size": SIZES[cell.sizes], "icc": cell.icc, "treatment": cell.treatment, **_population(cell)}
    options |= {"corr": 0.5} if cell.design in ("paired", "repeated", "mixed") else {}
    options |= {"n_rep": cell.n_rep, "n_boot": 1_000 * (cell.method == "percentile")}
    study = simulate_coverage(
        cell.design, cell.units, cell.measures, cell.method, rng=seed, workers=1, progress=False, **options
    ).dropna(subset="coverage")
    kept = ["measure", "effect", "method", "true_value", "undefined", "coverage", "warned", "covered_or_warned"]
    labels = {name: getattr(cell, name) for name in CELL}
    return study.assign(**labels)[[*labels, *kept, "median_width", "power"]].round(4)


def print_summary(table):
    is_skewed = table.population.isin(SKEWED)
    groups = table.groupby(["method", is_skewed.rename("skewed"), "measure"], sort=False)
    summary = groups.coverage.agg(cells="size", lowest="min", median="median", short=lambda c: np.sum(c < 0.925))
    summary = summary.join(groups.agg(or_warned=("covered_or_warned", "min"), warned=("warned", "mean")))
    print(summary.round(3).to_string())
    main = table[(table.method == "recommended") & ~is_skewed & table.measure.isin(MAIN + CONTRASTS)]
    print(pd.pivot_table(main, "coverage", "units", "sizes", ["min", "median"]).round(3).to_string())


def band_cells():
    return list(itertools.product((4, 12), TREATMENTS))


def run_band(cell, seed, n_rep=1_000, n_times=30):
    """Normal curves with a correlation of 0.8 between neighbours, half of whose variance lies between units."""
    (n_units, treatment), rng = cell, np.random.default_rng(seed)
    unit = np.repeat(np.arange(n_units), np.resize(SIZES["unequal"], n_units))
    labels = [unit, unit + n_units * (treatment == "between")]
    mixer = np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(*[np.arange(n_times)] * 2))).T / np.sqrt(2)
    shift = np.linspace(0, 1, n_times)
    truths = {"md": shift, "cohensd": shift, "auroc": special.ndtr(shift / np.sqrt(2))}
    held = dict.fromkeys(truths, 0)
    for _ in range(n_rep):
        of_units = rng.normal(size=(2, n_units, n_times))
        if treatment == "within":
            of_units = (of_units + rng.normal(size=of_units.shape[1:])) / np.sqrt(2)
        x, y = (of_units[:, unit] + rng.normal(size=(2, len(unit), n_times))) @ mixer
        with warnings.catch_warnings(action="ignore", category=MesWarning):
            band = mes(x + shift, y, MAIN, nested_in=labels, simultaneous="max", n_boot=1_000, rng=rng, workers=1)
        for name, truth in truths.items():
            low, high = band[f"{name}_ci"]
            held[name] += ((low <= truth) & (truth <= high)).all()
    return pd.DataFrame([{"units": n_units, "treatment": treatment} | {name: n / n_rep for name, n in held.items()}])
