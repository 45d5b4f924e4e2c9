"""Time `load` beside pandas.read_csv, and check that the numbers agree: python tests/benchmarks/loading.py"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import race

import mestoolbox


def against_pandas(folder, decimals=None, **dialect):
    """100,000 rows of a group's label and 20 measurements. pandas is told the dialect; `load` must find it."""
    rng = np.random.default_rng(5)
    table = pd.DataFrame(rng.normal(size=(100_000, 20))).add_prefix("x")
    table = table if decimals is None else table.round(decimals)
    table.insert(0, "group", rng.choice(["control", "low dose", "high dose"], len(table)))
    table.to_csv(path := Path(folder, "table.csv"), index=False, **dialect)

    def last_rows(frame):
        return np.sort(frame.iloc[-2:, 1:].to_numpy(), axis=0)

    return race(
        lambda: last_rows(mestoolbox.load(path)), lambda: last_rows(pd.read_csv(path, **dialect)), allowed=1e-12
    )


CASES = {
    "load 100,000 x 21, every digit": {},
    "load 100,000 x 21, 4 decimals": {"decimals": 4},
    "the same, semicolons and decimal commas": {"decimals": 4, "sep": ";", "decimal": ","},
}


def main():
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame([against_pandas(folder, **case) for case in CASES.values()], list(CASES))
    print(table.to_string(float_format="{:.4g}".format))
    return int((table["disagreement"] > table["allowed"]).any())


if __name__ == "__main__":
    sys.exit(main())
