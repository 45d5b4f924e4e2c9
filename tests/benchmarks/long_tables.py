"""A long table of 10,000 combinations with `by`, against a call for each combination."""

import numpy as np
import pandas as pd

import mestoolbox
from tests.benchmarks.timing import largest_difference, race

BY = ["channel", "time"]


def long_table():
    """100 channels × 100 times × 2 conditions × 20 subjects, in no order."""
    levels = [[f"E{number:03}" for number in range(100)], np.arange(100) / 250, ["task", "rest"], range(20)]
    table = pd.MultiIndex.from_product(levels, names=[*BY, "condition", "subject"]).to_frame(index=False)
    rng = np.random.default_rng(5)
    return table.assign(signal=rng.normal(size=len(table))).sample(frac=1, random_state=rng)


def against_apply(**design):
    table = long_table()

    def limits(data, **by):
        options = {"esm": "hedgesg", "group": "condition", "levels": ["task", "rest"], **design}
        return mestoolbox.mes("signal", data=data, **options, **by).hedgesg_ci

    return race(
        lambda: limits(table, by=BY).reshape(2, -1),
        lambda: np.stack(table.groupby(BY).apply(limits, include_groups=False), axis=1),
        allowed=1e-9,
        distance=largest_difference,
    )


CASES = {
    "paired hedgesg, 400,000 rows by 10,000 combinations | groupby.apply": lambda: against_apply(
        is_dep=True, subject="subject"
    ),
}
