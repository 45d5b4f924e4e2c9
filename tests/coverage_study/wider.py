"""Our own study: every family of measure, on populations that break the usual assumptions."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from mestoolbox import mes, simulate_coverage

RIGHT, LEFT = (1.75, 3.75), (-1.75, 3.75)
# The guarded jackknife's constants were set on Fleishman and gamma shapes. Those from "lognormal" on are new to it.
SHAPES = {
    "normal": ["normal", "normal"],
    "first right-skewed": [RIGHT, "normal"],
    "first left-skewed": [LEFT, "normal"],
    "both right-skewed": [RIGHT, RIGHT],
    "both left-skewed": [LEFT, LEFT],
    "lognormal (skew 1.75)": [stats.lognorm(0.5)] * 2,
    "first heavy-tailed (t5)": [stats.t(5), "normal"],
    "second heavy-tailed (Laplace)": ["normal", stats.laplace()],
    "J-shaped (beta)": [stats.beta(2, 0.5)] * 2,
    "counts (Poisson 0.5)": [stats.poisson(0.5)] * 2,
}
BEYOND = {"lognormal (skew 6.2)": [stats.lognorm(1)] * 2}
COUNTS = {
    "sparse counts": [stats.poisson(0.3), stats.poisson(0.1)],
    "five-point ratings": [stats.binom(4, 0.7), stats.binom(4, 0.5)],
}
SIZES = ([10, 10], [10, 30], [40, 15])
SDS = ([1, 1], [2, 1])
STANDARDIZED = ("default", "bonett", "jackknife", "percentile", "bca", "recommended")
BOOTSTRAPS = ("percentile", "bca", "studentized")


@dataclass(frozen=True)
class Cell:
    family: str
    condition: str
    design: str
    n: object
    measure: object
    methods: tuple
    setting: dict


def two_samples(family, design, sizes, measure, methods, shapes, deltas, sds=SDS, **options):
    for (name, shape), n, sd, delta in itertools.product(shapes.items(), sizes, sds, deltas):
        setting = {"mean": [delta * np.sqrt(np.mean(np.square(sd))), 0], "sd": sd, "shape": shape, **options}
        yield Cell(family, name, design, n, measure, methods, setting)


def counts(family, measure, methods):
    for (name, shape), n in itertools.product(COUNTS.items(), ([20, 20], [40, 40], [15, 60])):
        yield Cell(family, name, "independent", n, measure, methods, {"shape": shape})


def factorial(family, measure, methods, shapes, deltas, **options):
    for (name, (first, second)), sd, delta in itertools.product(shapes.items(), (1, 2), deltas):
        one = {"mean": [delta * sd**0.5, 0, 0], "sd": [sd, 1, 1], "shape": [first, second, second], **options}
        two = {"mean": [[one["mean"][0], 0], [0, 0]], "sd": [[sd], [1]], "shape": [[first], [second]], **options}
        if family != "shares of variance":
            one["c_weight"], two["c_weight"] = [1, -0.5, -0.5], [[1, -1], [-1, 1]]
        yield Cell(family, name, "one-way", [10, 15, 25], measure, methods, one)
        yield Cell(family, name, "repeated", 12, measure, methods, one | {"corr": 0.5})
        yield Cell(family, name, "mixed", [10, 20], measure, methods, two | {"corr": 0.5})


def cells():
    few = {name: SHAPES[name] for name in ("normal", "first left-skewed", "both right-skewed", "lognormal (skew 1.75)")}
    all_sds = (*SDS, [1, 2])
    family = "standardized difference"
    yield from two_samples(family, "independent", SIZES, "hedgesg", STANDARDIZED, SHAPES, (0, 1, 2), all_sds)
    yield from two_samples(family, "paired", [10, 25], "hedgesg", STANDARDIZED, SHAPES, (0, 1, 2), corr=0.6)
    yield from two_samples(family, "independent", SIZES, "glassdelta", STANDARDIZED, few, (0, 1, 2), all_sds)
    yield from two_samples(family, "paired", [10, 25], "mdbysd", STANDARDIZED, few, (0, 1), corr=0.6)
    for (name, shape), n, delta in itertools.product(few.items(), (10, 25), (0, 1, -1)):
        yield Cell(family, name, "one-sample", n, "g1", STANDARDIZED, {"mean": [delta], "sd": 1, "shape": shape[0]})
    yield from counts(family, "hedgesg", STANDARDIZED)
    yield from factorial("standardized contrast", "g_psi", STANDARDIZED, SHAPES, (0, 1, 2))
    yield from two_samples("beyond skew 1.75", "independent", SIZES, "hedgesg", STANDARDIZED, BEYOND, (0, 1, 2))

    usual = ("default", "percentile", "bca", "recommended")
    yield from two_samples("raw difference", "independent", SIZES, "md", (*usual, "welch", "studentized"), SHAPES, [0])
    yield from two_samples("requiv, cles", "independent", SIZES, ["requiv", "cles"], usual, few, (0, 1))
    for design, sizes, options in (("independent", SIZES, {}), ("paired", [10, 25], {"corr": 0.6})):
        yield from two_samples("auroc", design, sizes, "auroc", (*usual, "delong"), few, (0, 1, 2), **options)
    for measure in ("U3", "robustd", "tailratio"):
        yield from two_samples(measure, "independent", SIZES, measure, usual[1:], few, (0, 1))
    for measure in ("auroc", "U3", "robustd", "tailratio"):
        yield from counts(measure, measure, usual[measure != "auroc" :])
    for n, delta in itertools.product((10, 25, 60), (0, 1, 2)):
        yield Cell("U3_1", "normal", "one-sample", n, "U3_1", usual[1:], {"mean": [delta]})
    yield from factorial("shares of variance", ["eta2", "partialeta2"], ("exact", *usual[1:]), few, (0, 1, 2))
    yield from tables(usual)


def tables(methods):
    risks = {"no association": (0.5, 0.5), "moderate": (0.6, 0.3), "rare events": (0.15, 0.05), "strong": (0.9, 0.1)}
    for (name, (p1, p2)), n in itertools.product(risks.items(), ([10, 10], [15, 40], [60, 60])):
        setting = {"mean": [[p1, 1 - p1], [p2, 1 - p2]]}
        for family, measure in (
            ("table differences and ratios", ["risk_difference", "risk_ratio", "odds_ratio"]),
            ("phi", "phi"),
        ):
            yield Cell(family, name, "table", n, measure, methods, setting)
        setting = {"mean": [[p1 / 2, p1 / 2, 1 - p1], [p2 / 2, p2 / 2, 1 - p2]]}
        yield Cell("cramer_v", name, "table", [2 * size for size in n], "cramer_v", methods, setting)


def run(cell, seed):
    studies = []
    for method in cell.methods:
        resamples = method in BOOTSTRAPS or (method, cell.measure) == ("recommended", "robustd")
        n_rep = 20_000 if not resamples else 200 if cell.design == "table" else 1_000
        options = {"n_rep": n_rep, "n_boot": 1_000, "rng": seed, "workers": 1, "progress": False}
        # Bonett's interval would otherwise bring its own standardizer, and with it another true value.
        options |= {"standardizer": "pooled"} if method == "bonett" else {}
        studies.append(simulate_coverage(cell.design, cell.n, cell.measure, method, **cell.setting, **options))
    labels = {"family": cell.family, "condition": cell.condition, "design": cell.design, "n": str(cell.n)}
    labels |= {name: str(np.round(cell.setting.get(name, np.nan), 2).tolist()) for name in ("mean", "sd")}
    study = pd.concat(studies, ignore_index=True).dropna(subset="coverage")
    # recommended has an interval wherever there is an estimate; a 0/0 is no fault of any interval's.
    without_estimate = study.undefined.where(study.method == "recommended")
    study["undefined"] = without_estimate.groupby([study.measure, study.effect]).transform("max")
    study["coverage"] = np.minimum(study.coverage / (1 - study.undefined), 1)
    kept = ["measure", "effect", "true_value", "undefined", "method", "coverage", "median_width"]
    return study.assign(**labels)[[*labels, *kept]]


def time_course(n, seed, n_rep=1_000):
    """How often each kind of band covers all of 100 autocorrelated time points."""
    rng, times = np.random.default_rng(seed), np.arange(100)
    truth = 0.8 * np.exp(-(((times - 40) / 12) ** 2))
    mixer = np.linalg.cholesky(0.9 ** np.abs(times[:, None] - times))
    bands = {
        "pointwise percentile": {"n_boot": 2_000},
        "max": {"n_boot": 2_000, "simultaneous": "max"},
        "bonferroni, recommended": {"ci": "recommended", "simultaneous": "bonferroni"},
    }
    records = []
    for _ in range(n_rep):
        x, y = rng.standard_normal((2, n, len(times))) @ mixer.T
        for name, options in bands.items():
            low, high = mes(x + truth, y, "hedgesg", rng=rng, workers=1, **options).hedgesg_ci
            records.append((name, ((low <= truth) & (truth <= high)).all(), np.mean(high - low)))
    found = pd.DataFrame(records, columns=["band", "coverage", "mean_width"]).groupby("band", sort=False).mean()
    return found.reset_index().assign(n=n, n_rep=n_rep)
