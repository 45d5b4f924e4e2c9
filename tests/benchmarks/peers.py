"""Time mestoolbox beside its peers, and check that the answers agree: python tests/benchmarks/peers.py

Each time is the best of several runs. SciPy gets a vectorised statistic and the best of several batch sizes.
Arguments select the cases whose names contain them.
"""

import os
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import io, special, stats

import mestoolbox

rng = np.random.default_rng(5)


def best_time(work, seconds=2.0):
    times, answer = [], None
    while len(times) < 2 or sum(times) < seconds:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
        if times[-1] > 2 * seconds:
            break
    return min(times), answer


def hedges_g(x, y, axis=-1):
    n1, n2 = x.shape[axis], y.shape[axis]
    pooled = (n1 * x.var(axis) + n2 * y.var(axis)) / (n1 + n2 - 2)
    return (x.mean(axis) - y.mean(axis)) / np.sqrt(pooled) * (1 - 3 / (4 * (n1 + n2 - 2) - 1))


def area(x, y, axis=-1):
    n1, n2 = x.shape[axis], y.shape[axis]
    outer = np.broadcast_shapes(x.shape[:-1], y.shape[:-1])
    both = np.concatenate([np.broadcast_to(x, (*outer, n1)), np.broadcast_to(y, (*outer, n2))], axis=axis)
    return (stats.rankdata(both, axis=axis)[..., :n1].sum(axis) - n1 * (n1 + 1) / 2) / (n1 * n2)


def scipy_bootstrap(x, y, statistic, n_boot, method, batches):
    samples = (np.ascontiguousarray(x.T), np.ascontiguousarray(y.T))

    def run(batch):
        options = {"n_resamples": n_boot, "batch": batch, "method": method, "axis": -1, "rng": 1}
        return np.array(stats.bootstrap(samples, statistic, vectorized=True, **options).confidence_interval)

    return min((best_time(lambda batch=batch: run(batch)) for batch in batches), key=lambda timed: timed[0])


def disagreement(ours, theirs):
    """The median distance between limits, as a share of the interval's width."""
    return np.nanmedian(np.abs(ours - theirs) / (theirs[1] - theirs[0]))


def against_scipy(x, y, measure, n_boot, batches, method="bca"):
    ours, result = best_time(lambda: mestoolbox.mes(x, y, measure, ci=method, n_boot=n_boot, rng=1, progress=False))
    statistic = {"hedgesg": hedges_g, "auroc": area}[measure]
    theirs, limits = scipy_bootstrap(x, y, statistic, n_boot, method, batches)
    return ours, theirs, disagreement(result[f"{measure}_ci"], limits)


def samples(*shape):
    return rng.normal(0.5, 1, shape), rng.normal(0, 1, shape)


def against_pingouin():
    import pingouin

    x, y = samples(20)
    ours, result = best_time(lambda: mestoolbox.mes(x, y, "hedgesg", ci="bca", n_boot=10_000, rng=1))
    theirs, limits = best_time(lambda: pingouin.compute_bootci(x, y, "hedges", n_boot=10_000, decimals=9, seed=1))
    return ours, theirs, disagreement(result.hedgesg_ci, np.array(limits))


def against_nctdtrinc():
    t = rng.normal(2, 2, 5_000)
    ours, limits = best_time(lambda: mestoolbox.ncpci(t, "t", 38))
    theirs, peer = best_time(lambda: special.nctdtrinc(38, [[0.975], [0.025]], t))
    return ours, theirs, disagreement(limits, peer)


def matrix_product():
    """Sums and sums of squares of two groups of 40 × 1,000 outcomes in 10,000 resamples, on BLAS's own threads."""
    powers, counts, out = rng.normal(size=(2_000, 40)), rng.random((40, 500)), np.empty((2_000, 500))
    return alone(lambda: [np.matmul(powers, counts, out=out) for _ in range(2 * 20)])


def alone(work):
    return best_time(work)[0], np.nan, np.nan


def two_way():
    x, group = rng.normal(size=120), np.indices((3, 2, 20))[:2].reshape(2, -1).T
    options = {"c_weight": [[1, -1], [0, 0], [-1, 1]], "is_dep": (False, True), "n_boot": 10_000}
    return alone(lambda: mestoolbox.mes2way(x, group, ["g_psi", "eta2", "partialeta2"], **options))


def many_outcomes(measure):
    x, y = samples(40, 1_000)
    return alone(lambda: mestoolbox.mes(x, y, measure, ci="bca", n_boot=10_000, progress=False))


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
    "U3 40+40 x 1,000": lambda: many_outcomes("U3"),
    "robustd 40+40 x 1,000": lambda: many_outcomes("robustd"),
}
if "MESTOOLBOX_DATA" in os.environ:
    CASES |= {f"recording {name}": lambda name=name: recording(name) for name in ("hedgesg", "auroc")}


def main(words):
    warnings.simplefilter("ignore")
    chosen = {name: case for name, case in CASES.items() if not words or any(word in name for word in words)}
    table = pd.DataFrame.from_dict({name: case() for name, case in chosen.items()}, "index")
    table.columns = ["ours (s)", "peer (s)", "disagreement"]
    table.insert(2, "ratio", table["peer (s)"] / table["ours (s)"])
    print(table.to_string(float_format="{:.4g}".format, na_rep=""))
    # Monte Carlo error moves a limit by about 1% of the width at 10,000 resamples, and 2% at 2,000.
    return int((table["disagreement"] > 0.05).any())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
