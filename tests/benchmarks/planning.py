"""from_test beside scipy.special.nctdtrinc, and sample_size beside one call of ncpci."""

from functools import partial

import numpy as np
from scipy import special

import mestoolbox
from mestoolbox.intervals import noncentral
from tests.benchmarks.timing import race

N = 20


def t_map():
    """Every run fits its curve of limits anew, as a first call must."""
    t = np.random.default_rng(8).normal(1, 2, (50, 50, 80))

    def ours():
        noncentral._t_curve.cache_clear()
        return mestoolbox.from_test("g1", t=t, n=N).g1_ci.reshape(2, -1)

    return race(ours, lambda: special.nctdtrinc(N - 1, [[0.975], [0.025]], t.ravel()) / N**0.5, allowed=1e-6)


def in_ncpci_calls(esm, effect, **target):
    plan = partial(mestoolbox.sample_size, esm, effect, **target)
    one_call = (4.0, "F", (2, 45)) if esm == "partialeta2" else (2.5, "t", 38)
    ours, unit = (race(work)["ours (s)"] for work in (plan, partial(mestoolbox.ncpci, *one_call)))
    return {"ours (s)": ours, "n": plan().n[0], "ncpci calls": ours / unit}


CASES = {
    "from_test, 200,000 t values": t_map,
    "sample_size, power, small": partial(in_ncpci_calls, "cohensd", 0.8, power=0.8),
    "sample_size, power, huge": partial(in_ncpci_calls, "cohensd", 0.002, power=0.8),
    "sample_size, width, small": partial(in_ncpci_calls, "cohensd", 0.5, width=1.0),
    "sample_size, width, huge": partial(in_ncpci_calls, "cohensd", 0.5, width=0.003),
    "sample_size, assurance, small": partial(in_ncpci_calls, "cohensd", 0.5, width=1.0, assurance=0.9),
    "sample_size, assurance, huge": partial(in_ncpci_calls, "cohensd", 0.5, width=0.003, assurance=0.9),
    "sample_size, partialeta2, small": partial(in_ncpci_calls, "partialeta2", 0.1, width=0.25, groups=3),
    "sample_size, partialeta2, huge": partial(in_ncpci_calls, "partialeta2", 0.1, width=0.0005, groups=3),
}
