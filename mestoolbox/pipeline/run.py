"""Carrying out a plan on a design, a table or published moments."""

from typing import Any

import numpy as np

from mestoolbox.core.warnings import MissingDataWarning, warn
from mestoolbox.design.layout import Design
from mestoolbox.design.numbers import is_dask
from mestoolbox.pipeline.chunked import run_chunks
from mestoolbox.pipeline.evaluate import evaluate_summary
from mestoolbox.pipeline.finish import complete_limits
from mestoolbox.pipeline.local import run_arrays, run_sample
from mestoolbox.pipeline.outputs import Outputs
from mestoolbox.pipeline.plan import Plan
from mestoolbox.summaries.tables import Tables


def run_design(design: Design, plan: Plan) -> Outputs:
    run = run_chunks if any(map(is_dask, design.sources)) else run_arrays
    outputs = run(design.layout, design.sources, plan)
    lost = np.array(design.layout.sizes)[:, None] - outputs.sizes
    if design.missing_notice and lost.any():
        extent = f"up to {lost.sum(axis=0).max()} an outcome" if design.axes else f"{lost.sum()} in all"
        warn(f"{design.missing_notice} ({extent})", MissingDataWarning)
    complete_limits(outputs, plan)
    return outputs


def run_tables(tables: Tables, plan: Plan) -> Outputs:
    outputs = run_sample(tables, plan)
    outputs.sizes = tables.counts.sum(axis=(0, 1)).astype(int)[None]
    complete_limits(outputs, plan)
    return outputs


def run_summary(summary: Any, sizes: list[int], plan: Plan) -> Outputs:
    with np.errstate(all="ignore"):
        outputs = evaluate_summary(summary, plan)
    outputs.sizes = np.array(sizes, int).reshape(-1, 1)
    complete_limits(outputs, plan)
    return outputs
