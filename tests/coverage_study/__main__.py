"""Run the coverage study and write its results to docs/coverage: python -m tests.coverage_study [papers] [wider]"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from tests.coverage_study import papers, report, wider

RESULTS = Path(__file__).parents[2] / "docs" / "coverage"
SEED = 20_000


def simulate(name, function, cells, arrange=lambda table: table):
    start = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        parts = pool.map(function, cells, range(SEED, SEED + len(cells)))
        table = pd.concat(tqdm(parts, name, len(cells), disable=None), ignore_index=True)
    arrange(table).to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.5g")
    print(f"{name}: {len(cells)} cells in {time.perf_counter() - start:.0f} s")
    return table


def main(parts):
    if set(parts) - {"papers", "wider"}:
        raise SystemExit(__doc__)
    if "papers" in parts:
        report.print_papers(simulate("papers", papers.rerun, papers.cells()))
    if "wider" in parts:
        table = simulate("wider", wider.run, list(wider.cells()), report.row_per_cell)
        report.print_wider(table)
        report.draw(table, RESULTS / "coverage.png")
        print(simulate("bands", wider.time_course, [15, 40]).to_string(index=False))


if __name__ == "__main__":
    main(sys.argv[1:] or ["papers", "wider"])
