"""Time mestoolbox beside its peers, and check that the answers agree: python tests/benchmarks/peers.py

The two take turns, so that both meet the same load, and each time is the best of all its runs. SciPy gets a
vectorised statistic and the best of several batch sizes.
Arguments select the cases whose names contain them.
"""

import os
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import io, special, stats

import mestoolbox

ROUNDS = 5


def timed(work, seconds):
    """The times of as many runs as fill these seconds, and the answer."""
    times = []
    while sum(times) < seconds:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return times, answer


def race(ours, *peers, allowed=np.nan):
    """Each contender returns limits. Of several peers, the fastest in a trial run takes part."""
    peer = min(peers, key=lambda work: min(timed(work, 1)[0]), default=None)
    our_times, peer_times = [], []
    for _ in range(ROUNDS):
        times, our_limits = timed(ours, 1)
        our_times += times
        if peer:
            times, peer_limits = timed(peer, 1)
            peer_times += times
    if not peer:
        return {"ours (s)": min(our_times)}
    return {
        "ours (s)": min(our_times),
        "peer (s)": min(peer_times),
        "ratio": min(peer_times) / min(our_times),
        "ratio of medians": np.median(peer_times) / np.median(our_times),
        "disagreement": disagreement(our_limits, np.array(peer_limits)),
        "allowed": allowed,
    }


def hedges_g(x, y, axis=-1):
    n1, n2 = x.shape[axis], y.shape[axis]
    pooled = (n1 * x.var(axis) + n2 * y.var(axis)) / (n1 + n2 - 2)
    return (x.mean(axis) - y.mean(axis)) / np.sqrt(pooled) * (1 - 3 / (4 * (n1 + n2 - 2) - 1))


def area(x, y, axis=-1):
    n1, n2 = x.shape[axis], y.shape[axis]
    outer = np.broadcast_shapes(x.shape[:-1], y.shape[:-1])
    both = np.concatenate([np.broadcast_to(x, (*outer, n1)), np.broadcast_to(y, (*outer, n2))], axis=axis)
    return (stats.rankdata(both, axis=axis)[..., :n1].sum(axis) - n1 * (n1 + 1) / 2) / (n1 * n2)


def disagreement(ours, theirs):
    """The median distance between limits, as a share of the interval's width."""
    return np.nanmedian(np.abs(ours - theirs) / (theirs[1] - theirs[0]))


def monte_carlo_allowance(n_boot):
    """Four standard errors of the difference between two BCa limits of a normal statistic, on the same scale."""
    z = special.ndtri(0.975)
    of_quantile = 0.025 * 0.975 / stats.norm.pdf(z) ** 2
    of_bias_correction = 2**2 * 0.25 / stats.norm.pdf(0) ** 2
    return 4 * np.sqrt(2 * (of_quantile + of_bias_correction) / n_boot) / (2 * z)


def our_bootstrap(x, y, measure, n_boot=10_000, method="bca"):
    return lambda: mestoolbox.mes(x, y, measure, ci=method, n_boot=n_boot, rng=1, progress=False)[f"{measure}_ci"]


def against_scipy(x, y, measure, n_boot, batches, method="bca"):
    rows, statistic = (np.ascontiguousarray(x.T), np.ascontiguousarray(y.T)), {"hedgesg": hedges_g, "auroc": area}
    options = {"n_resamples": n_boot, "method": method, "vectorized": True, "axis": -1, "rng": 1}
    peers = [
        lambda batch=batch: stats.bootstrap(rows, statistic[measure], batch=batch, **options).confidence_interval
        for batch in batches
    ]
    return race(our_bootstrap(x, y, measure, n_boot, method), *peers, allowed=monte_carlo_allowance(n_boot))


def samples(*shape):
    rng = np.random.default_rng(5)
    return rng.normal(0.5, 1, shape), rng.normal(0, 1, shape)


def against_pingouin():
    import pingouin

    x, y = samples(20)
    peer = partial(pingouin.compute_bootci, x, y, "hedges", n_boot=10_000, decimals=9, seed=1)
    return race(our_bootstrap(x, y, "hedgesg"), peer, allowed=monte_carlo_allowance(10_000))


def against_nctdtrinc():
    t = 2 + 2 * samples(5_000)[1]
    return race(
        partial(mestoolbox.ncpci, t, "t", 38), partial(special.nctdtrinc, 38, [[0.975], [0.025]], t), allowed=1e-6
    )


def matrix_product():
    """Sums and sums of squares of two groups of 40 × 1,000 outcomes in 10,000 resamples, on BLAS's own threads."""
    powers, counts, out = samples(2_000, 40)[0], samples(40, 500)[1], np.empty((2_000, 500))
    return race(lambda: [np.matmul(powers, counts, out=out) for _ in range(2 * 20)])


def two_way():
    x, group = samples(120)[0], np.indices((3, 2, 20))[:2].reshape(2, -1).T
    options = {"c_weight": [[1, -1], [0, 0], [-1, 1]], "is_dep": (False, True), "n_boot": 10_000}
    return race(lambda: mestoolbox.mes2way(x, group, ["g_psi", "eta2", "partialeta2"], **options))


def recording(measure):
    """The MATLAB toolbox's own spike histograms, if MESTOOLBOX_DATA names the folder of its exampleData.mat."""
    variables = io.loadmat(os.path.join(os.environ["MESTOOLBOX_DATA"], "exampleData.mat"))
    return against_scipy(variables["mPeth1"], variables["mPeth2"], measure, 10_000, (10, 50, 250), "percentile")


CASES = {
    "hedgesg 20+20 (SciPy)": lambda: against_scipy(*samples(20), "hedgesg", 10_000, (500, 1_000, 2_500, None)),
    "hedgesg 20+20 (Pingouin)": against_pingouin,
    "hedgesg 40+40 x 1,000": lambda: against_scipy(*samples(40, 1_000), "hedgesg", 10_000, (2, 8, 32, 128)),
    "bare matrix product of that": matrix_product,
    "auroc 40+40 x 131": lambda: against_scipy(*samples(40, 131), "auroc", 10_000, (5, 20, 100)),
    "hedgesg 20,000+20,000": lambda: against_scipy(*samples(20_000), "hedgesg", 2_000, (4, 16, 64)),
    "ncpci 5,000 t": against_nctdtrinc,
    "mes2way mixed 3x2, 60 subjects": two_way,
    "U3 40+40 x 1,000": lambda: race(our_bootstrap(*samples(40, 1_000), "U3")),
    "robustd 40+40 x 1,000": lambda: race(our_bootstrap(*samples(40, 1_000), "robustd")),
}
if "MESTOOLBOX_DATA" in os.environ:
    CASES |= {f"recording {name}": lambda name=name: recording(name) for name in ("hedgesg", "auroc")}


def main(words):
    warnings.simplefilter("ignore")
    chosen = {name: case for name, case in CASES.items() if not words or any(word in name for word in words)}
    table = pd.DataFrame([case() for case in chosen.values()], list(chosen))
    print(table.to_string(float_format="{:.4g}".format, na_rep=""))
    return int("allowed" in table and (table["disagreement"] > table["allowed"]).any())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
