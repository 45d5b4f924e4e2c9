"""The power and the assurance that sample_size promises, beside those of simulated studies."""

import itertools

import numpy as np
import pandas as pd

import mestoolbox as mt
from tests.support.designs import own_warnings_ignored

DESIGNS = {
    "cohensd": {"ratio": 2},
    "g1": {},
    "mdbysd": {},
    "g_psi": {"c_weight": [1, -0.5, -0.5]},
    "partialeta2": {"groups": 3},
}


def cells():
    """Each is a measure, its effect and a target."""
    for esm, small in itertools.product(DESIGNS, (True, False)):
        effect = (0.06 if small else 0.3) if esm == "partialeta2" else (0.4 if small else 1.2)
        yield from ((esm, effect, {"power": power}) for power in (0.8, 0.95))
        if esm != "partialeta2":
            yield from ((esm, effect, {"width": 0.6 if small else 1.3, "assurance": share}) for share in (0.8, 0.95))


def simulated_limits(plan, n_studies, rng):
    """Of the exact intervals that the front ends give for raw data."""
    esm, options = plan.esm, {"ci": "exact", "zero_lower": True}
    means = [plan.effect, 0, 0]
    if esm == "partialeta2":
        # The F test has one tail, so at 5% it is the lower limit of a 90% interval.
        options["conf_level"] = 0.9
        means = np.array([-1, 0, 1]) * np.sqrt(1.5 * plan.effect / (1 - plan.effect))
    groups = [rng.normal(mean, 1, (n, n_studies)) for mean, n in zip(means, plan.n, strict=False)]
    if esm in ("g_psi", "partialeta2"):
        labels, weights = np.repeat(range(3), plan.n), DESIGNS[esm].get("c_weight")
        return mt.mes1way(np.concatenate(groups), esm, group=labels, c_weight=weights, **options)[f"{esm}_ci"][-1]
    if esm == "mdbysd":
        before = rng.normal(0, 2, groups[0].shape)
        return mt.mes(before + groups[0], before, esm, is_dep=True, **options).mdbysd_ci
    return mt.mes(*[*groups, 0][:2], esm, **options)[f"{esm}_ci"]


def run(cell, seed, n_studies=20_000):
    esm, effect, target = cell
    plan = mt.sample_size(esm, effect, **target, **DESIGNS[esm])
    with own_warnings_ignored():
        low, high = simulated_limits(plan, n_studies, np.random.default_rng(seed))
    row = {"esm": esm, "effect": effect, "n": str(list(plan.n)), "target": str(target)}
    if "power" in target:
        row |= {"planned": plan.power, "simulated": np.mean((low > 0) | (high < 0))}
    else:
        row |= {"planned": plan.assurance, "simulated": np.mean(high - low <= plan.width)}
    row["standard_errors"] = (row["simulated"] - row["planned"]) / np.sqrt(
        row["planned"] * (1 - row["planned"]) / n_studies
    )
    return pd.DataFrame([row])
