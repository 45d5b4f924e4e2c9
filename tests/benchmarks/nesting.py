"""What nested_in costs: against the recommended interval of independent rows, and for ten times the rows."""

from functools import partial

import numpy as np

import mestoolbox
from tests.benchmarks.timing import race

ROWS, UNITS = 100_000, 50
CALLS = {
    "`md`": (mestoolbox.mes, 2, {"esm": "md"}),
    "`hedgesg`": (mestoolbox.mes, 2, {"esm": "hedgesg"}),
    "`auroc`": (mestoolbox.mes, 2, {"esm": "auroc"}),
    "`g_psi` of 5 groups": (mestoolbox.mes1way, 5, {"esm": "g_psi", "c_weight": "trend"}),
    "`eta2` of 5 groups": (mestoolbox.mes1way, 5, {"esm": "eta2"}),
}


def analyses(call, treatment, n_rows):
    """With and without the nesting."""
    function, n_groups, options = CALLS[call]
    rng = np.random.default_rng(5)
    unit = rng.integers(UNITS, size=n_rows)
    group = unit % n_groups if treatment == "between" else rng.integers(n_groups, size=n_rows)
    values = rng.normal(size=n_rows) + rng.normal(size=UNITS)[unit]
    plain = partial(function, values, group=group, ci="recommended", progress=False, **options)
    return partial(plain, nested_in=unit), plain


def cost(call, treatment):
    nested, plain = analyses(call, treatment, ROWS)
    times = race(nested, plain, distance=lambda ours, theirs: np.nan)
    larger = race(analyses(call, treatment, 10 * ROWS)[0], nested, distance=lambda ours, theirs: np.nan)
    return {
        "nested (s)": times["ours (s)"],
        "not nested (s)": times["peer (s)"],
        "nested over not nested": 1 / times["ratio"],
        "ten times the rows": 1 / larger["ratio"],
    }


CASES = {
    f"{call}, {treatment} units": partial(cost, call, treatment)
    for call in CALLS
    for treatment in ("between", "within")[: 1 + (CALLS[call][1] == 2)]
}
