"""`load` beside pandas.read_csv."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mestoolbox
from tests.benchmarks.timing import race


def against_pandas(decimals=None, **dialect):
    """100,000 rows of a group's label and 20 measurements. pandas is told the dialect; `load` must find it."""
    rng = np.random.default_rng(5)
    table = pd.DataFrame(rng.normal(size=(100_000, 20))).add_prefix("x")
    table = table if decimals is None else table.round(decimals)
    table.insert(0, "group", rng.choice(["control", "low dose", "high dose"], len(table)))

    def last_rows(frame):
        return np.sort(frame.iloc[-2:, 1:].to_numpy(), axis=0)

    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "table.csv"), index=False, **dialect)
        return race(
            lambda: last_rows(mestoolbox.load(path)), lambda: last_rows(pd.read_csv(path, **dialect)), allowed=1e-12
        )


CASES = {
    "`load`, a CSV of 100,000 × 21, every digit | `pandas.read_csv`": against_pandas,
    "`load`, the same with 4 decimals | `pandas.read_csv`": lambda: against_pandas(4),
    "`load`, the same with semicolons and decimal commas | `pandas.read_csv`": lambda: against_pandas(
        4, sep=";", decimal=","
    ),
}
