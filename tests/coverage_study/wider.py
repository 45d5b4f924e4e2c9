"""Our own study: every family of measure, on populations that break the usual assumptions."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from mestoolbox import simulate_coverage

RIGHT, LEFT = (1.75, 3.75), (-1.75, 3.75)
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
FEW = {name: SHAPES[name] for name in ("normal", "first left-skewed", "both right-skewed", "lognormal (skew 1.75)")}
BEYOND = {"lognormal (skew 6.2)": [stats.lognorm(1)] * 2}
COUNTS = {
    "sparse counts": [stats.poisson(0.3), stats.poisson(0.1)],
    "five-point ratings": [stats.binom(4, 0.7), stats.binom(4, 0.5)],
}
# Added after the intervals' constants were fixed.
FRESH = {
    "Weibull (skew 1.35)": [stats.weibull_min(1.3)] * 2,
    "first left-skewed (Gumbel)": [stats.gumbel_l(), stats.logistic()],
    "first right-skewed (inverse Gaussian)": [stats.invgauss(0.3), stats.cosine()],
}
RISKS = {"no association": (0.5, 0.5), "moderate": (0.6, 0.3), "rare events": (0.15, 0.05), "strong": (0.9, 0.1)}
# The cells' shares in tables whose total alone is fixed.
UNEVEN = {
    "uneven, no association": np.outer([0.2, 0.8], [0.15, 0.85]),
    "uneven, moderate": [[0.07, 0.11], [0.08, 0.74]],
    "uneven, strong": [[0.09, 0.02], [0.03, 0.86]],
    "uneven 3 × 4, no association": np.outer([0.1, 0.3, 0.6], [0.1, 0.15, 0.25, 0.5]),
    "uneven 3 × 4, strong": [[0.06, 0.01, 0.01, 0.01], [0.01, 0.12, 0.04, 0.04], [0.01, 0.04, 0.2, 0.45]],
}
SIZES = ([10, 10], [10, 30], [40, 15])
SDS = ([1, 1], [2, 1])
STANDARDIZED = ("default", "bonett", "jackknife", "percentile", "bca", "recommended")
USUAL = ("default", "percentile", "bca", "recommended")
BOOTSTRAPS = ("percentile", "bca", "studentized")
NULLS = {"auroc": 0.5, "cles": 0.5, "U3": 0.5, "U3_1": 0.5, "tailratio": 1, "risk_ratio": 1, "odds_ratio": 1}


@dataclass(frozen=True)
class Cell:
    family: str
    condition: str
    design: str
    n: object
    measure: object
    methods: tuple
    setting: dict
    n_rep: int = 20_000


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


def difference_cells():
    """Mean differences, raw and standardized."""
    all_sds = (*SDS, [1, 2])
    family = "standardized difference"
    yield from two_samples(family, "independent", SIZES, "hedgesg", STANDARDIZED, SHAPES, (0, 1, 2), all_sds)
    yield from two_samples(family, "paired", [10, 25], "hedgesg", STANDARDIZED, SHAPES, (0, 1, 2), corr=0.6)
    yield from two_samples(family, "independent", SIZES, "glassdelta", STANDARDIZED, FEW, (0, 1, 2), all_sds)
    yield from two_samples(family, "paired", [10, 25], "mdbysd", STANDARDIZED, FEW, (0, 1), corr=0.6)
    for (name, shape), n, delta in itertools.product(FEW.items(), (10, 25), (0, 1, -1)):
        yield Cell(family, name, "one-sample", n, "g1", STANDARDIZED, {"mean": [delta], "sd": 1, "shape": shape[0]})
    yield from counts(family, "hedgesg", STANDARDIZED)
    yield from factorial("standardized contrast", "g_psi", STANDARDIZED, SHAPES, (0, 1, 2))
    yield from two_samples("beyond skew 1.75", "independent", SIZES, "hedgesg", STANDARDIZED, BEYOND, (0, 1, 2))

    yield from two_samples("raw difference", "independent", SIZES, "md", (*USUAL, "welch", "studentized"), SHAPES, [1])
    yield from two_samples("requiv, cles", "independent", SIZES, ["requiv", "cles"], USUAL, FEW, (0, 1))

    family, methods = "held-out standardized", ("default", "bonett", "recommended")
    yield from two_samples(family, "independent", SIZES, "hedgesg", methods, FRESH, (0, 1, 2), all_sds)
    yield from two_samples(family, "paired", [10, 25], "hedgesg", methods, FRESH, (0, 1, 2), corr=0.6)
    yield from factorial(family, "g_psi", methods, FRESH, (0, 1, 2))


def other_cells():
    """Every measure that is not a difference of means."""
    return (replace(cell, n_rep=5_000) for cell in itertools.chain(other_samples(), tables()))


def other_samples():
    """Bootstraps are slow, so only `FEW` shapes get them."""
    for shapes, slow in ((FEW, USUAL[1:3]), (FRESH, ())):
        methods = (*slow, "recommended")
        for design, sizes, options in (("independent", SIZES, {}), ("paired", [10, 25], {"corr": 0.6})):
            of_area = ("default", "delong", *methods)
            yield from two_samples("auroc", design, sizes, "auroc", of_area, shapes, (0, 1, 2), **options)
            for measure in ("U3", "robustd", "tailratio"):
                chosen = methods if design == "independent" else ("recommended",)
                yield from two_samples(measure, design, sizes, measure, chosen, shapes, (0, 1), **options)
        yield from factorial("shares of variance", ["eta2", "partialeta2"], ("exact", *methods), shapes, (0, 1, 2))
    for measure in ("auroc", "U3", "robustd", "tailratio"):
        yield from counts(measure, measure, USUAL[measure != "auroc" :])
    for n, delta in itertools.product((10, 25, 60), (0, 1, 2)):
        yield Cell("U3_1", "normal", "one-sample", n, "U3_1", USUAL[1:], {"mean": [delta]})


def tables():
    of_two_by_two = {
        "table differences and ratios": ["risk_difference", "risk_ratio", "odds_ratio"],
        "proportions": ["sensitivity", "pos_predict_value"],
        "phi": "phi",
    }
    for (name, (p1, p2)), n in itertools.product(RISKS.items(), ([10, 10], [15, 40], [60, 60])):
        for family, measure in of_two_by_two.items():
            yield Cell(family, name, "table", n, measure, USUAL, {"mean": [[p1, 1 - p1], [p2, 1 - p2]]})
        setting = {"mean": [[p1 / 2, p1 / 2, 1 - p1], [p2 / 2, p2 / 2, 1 - p2]]}
        yield Cell("cramer_v", name, "table", [2 * size for size in n], "cramer_v", USUAL, setting)
    for (name, shares), n in itertools.product(UNEVEN.items(), (40, 120, 600)):
        for family, measure in ((of_two_by_two if np.size(shares) == 4 else {}) | {"cramer_v": "cramer_v"}).items():
            yield Cell(family, name, "table", n, measure, ("default", "recommended"), {"mean": shares})


def run(cell, seed):
    studies = []
    for method in cell.methods:
        resampled = 200 if cell.design == "table" else min(cell.n_rep // 10, 1_000)
        n_rep = resampled if method in BOOTSTRAPS else cell.n_rep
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
    shares = ["coverage", "power", "warned", "covered_or_warned"]
    study[shares] = np.minimum(study[shares].div(1 - study.undefined, axis=0), 1)
    study["null"] = study.measure.map(lambda name: NULLS.get(name, 0)).astype(float)
    kept = ["measure", "effect", "true_value", "null", "undefined", "method", *shares, "median_width"]
    return study.assign(**labels)[[*labels, *kept]].rename(columns={"median_width": "width"})
