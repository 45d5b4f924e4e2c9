"""Intervals beside SciPy and Pingouin. SciPy gets a vectorised statistic and the best of several batch sizes."""

import os
from functools import partial

import numpy as np
from scipy import io, special, stats

import mestoolbox
from tests.benchmarks.timing import largest_difference, race, samples


def hedges_g(x, y, axis=-1):
    n1, n2 = x.shape[axis], y.shape[axis]
    pooled = (n1 * x.var(axis) + n2 * y.var(axis)) / (n1 + n2 - 2)
    return (x.mean(axis) - y.mean(axis)) / np.sqrt(pooled) * (1 - 3 / (4 * (n1 + n2 - 2) - 1))


def area(x, y, axis=-1):
    n1, n2 = x.shape[axis], y.shape[axis]
    outer = np.broadcast_shapes(x.shape[:-1], y.shape[:-1])
    both = np.concatenate([np.broadcast_to(x, (*outer, n1)), np.broadcast_to(y, (*outer, n2))], axis=axis)
    return (stats.rankdata(both, axis=axis)[..., :n1].sum(axis) - n1 * (n1 + 1) / 2) / (n1 * n2)


def monte_carlo_allowance(n_boot):
    """Four standard errors of the difference between two BCa limits of a normal statistic, on the same scale."""
    z = special.ndtri(0.975)
    of_quantile = 0.025 * 0.975 / stats.norm.pdf(z) ** 2
    of_bias_correction = 2**2 * 0.25 / stats.norm.pdf(0) ** 2
    return 4 * np.sqrt(2 * (of_quantile + of_bias_correction) / n_boot) / (2 * z)


def our_bootstrap(x, y, measure, n_boot=10_000, method="bca", with_errors=False, **options):
    def limits():
        result = mestoolbox.mes(x, y, measure, ci=method, n_boot=n_boot, rng=1, progress=False, **options)
        if with_errors:
            assert np.isfinite(result[f"{measure}_se"]).all()
        return result[f"{measure}_ci"]

    return limits


def against_scipy(x, y, measure, n_boot, batches, method="bca", with_errors=False):
    rows, statistic = (np.ascontiguousarray(x.T), np.ascontiguousarray(y.T)), {"hedgesg": hedges_g, "auroc": area}
    options = {"n_resamples": n_boot, "method": method, "vectorized": True, "axis": -1, "rng": 1}
    peers = [
        lambda batch=batch: stats.bootstrap(rows, statistic[measure], batch=batch, **options).confidence_interval
        for batch in batches
    ]
    return race(
        our_bootstrap(x, y, measure, n_boot, method, with_errors), *peers, allowed=monte_carlo_allowance(n_boot)
    )


def ragged():
    """Each sample of each outcome keeps 20 to 40 trials. The peer is the same call on all 40."""
    x, y = samples(40, 1_000)
    kept = np.arange(40)[:, None] < np.random.default_rng(6).integers(20, 41, (2, 1, 1_000))
    ours = our_bootstrap(*np.where(kept, [x, y], np.nan), "hedgesg", miss_val="pairwise")
    complete = kept.all(axis=(0, 1))

    def of_complete(ours, theirs):
        return largest_difference(ours[:, complete], theirs[:, complete])

    return race(ours, our_bootstrap(x, y, "hedgesg", miss_val="pairwise"), allowed=1e-9, distance=of_complete)


def against_test(ours, peer):
    """An effect size and its interval for 100,000 outcomes, against SciPy's test alone. Both give its statistic."""
    return race(ours, lambda: peer().statistic, allowed=1e-9, distance=largest_difference)


def against_ttest(**options):
    x, y = samples(40, 100_000)
    return against_test(lambda: mestoolbox.mes(x, y, "hedgesg", **options).t["tstat"], partial(stats.ttest_ind, x, y))


def against_mannwhitneyu():
    x, y = samples(40, 100_000)
    return against_test(
        lambda: 40 * 40 * mestoolbox.mes(x, y, "auroc", ci="recommended").auroc, partial(stats.mannwhitneyu, x, y)
    )


def against_f_oneway():
    x, group = samples(120, 100_000)[0], np.repeat([0, 1, 2], 40)
    x[:40] += 0.5

    def ours():
        omega2 = mestoolbox.mes1way(x, "omega2", group=group).omega2.ravel()
        return 1 + 120 / 2 * omega2 / (1 - omega2)

    return against_test(ours, partial(stats.f_oneway, *np.split(x, 3)))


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


def matrix_product(dtype):
    """Sums and sums of squares of two groups of 40 × 1,000 outcomes in 10,000 resamples, on BLAS's own threads."""
    powers, counts = samples(2_000, 40)[0].astype(dtype), samples(40, 500)[1].astype(dtype)
    out = np.empty((2_000, 500), dtype)
    return race(lambda: [np.matmul(powers, counts, out=out) for _ in range(2 * 20)])


def two_way():
    x, group = samples(120)[0], np.indices((3, 2, 20))[:2].reshape(2, -1).T
    options = {"c_weight": [[1, -1], [0, 0], [-1, 1]], "is_dep": (False, True), "n_boot": 10_000}
    return race(lambda: mestoolbox.mes2way(x, group, ["g_psi", "eta2", "partialeta2"], **options))


def recording(measure):
    """The MATLAB toolbox's own spike histograms, if MESTOOLBOX_DATA names the folder of its exampleData.mat."""
    variables = io.loadmat(os.path.join(os.environ["MESTOOLBOX_DATA"], "exampleData.mat"))
    return against_scipy(variables["mPeth1"], variables["mPeth2"], measure, 10_000, (10, 50), "percentile")


CASES = {
    "`hedgesg`, 20 + 20 | `scipy.stats.bootstrap`": lambda: against_scipy(
        *samples(20), "hedgesg", 10_000, (500, 1_000, 2_500, None)
    ),
    "`hedgesg`, 20 + 20 | Pingouin's `compute_bootci`": against_pingouin,
    "`hedgesg`, 40 + 40 × 1,000 outcomes | SciPy": lambda: against_scipy(
        *samples(40, 1_000), "hedgesg", 10_000, (2, 8, 32)
    ),
    "the same, reading the standard errors too | SciPy": lambda: against_scipy(
        *samples(40, 1_000), "hedgesg", 10_000, (2, 8, 32), with_errors=True
    ),
    "the bare matrix product of that, in single precision": partial(matrix_product, np.float32),
    "the bare matrix product in double precision": partial(matrix_product, np.float64),
    "`hedgesg`, 20 to 40 trials by outcome | ourselves, with all 40": ragged,
    "`auroc`, 40 + 40 × 131 | SciPy with `rankdata`": lambda: against_scipy(
        *samples(40, 131), "auroc", 10_000, (5, 20)
    ),
    "`hedgesg`, 20,000 + 20,000, 2,000 resamples | SciPy": lambda: against_scipy(
        *samples(20_000), "hedgesg", 2_000, (4, 16)
    ),
    "`hedgesg`, default interval, 40 + 40 × 100,000 | `ttest_ind`": against_ttest,
    "`hedgesg`, `recommended`, 40 + 40 × 100,000 | `ttest_ind`": lambda: against_ttest(ci="recommended"),
    "`auroc`, `recommended`, 40 + 40 × 100,000 | `mannwhitneyu`": against_mannwhitneyu,
    "`omega2`, default interval, 3 × 40 × 100,000 | `f_oneway`": against_f_oneway,
    "`ncpci`, 5,000 t values | `scipy.special.nctdtrinc`": against_nctdtrinc,
    "`mes2way`, mixed 3 × 2, 60 subjects, three measures, percentile": two_way,
    "`U3`, 40 + 40 × 1,000": lambda: race(our_bootstrap(*samples(40, 1_000), "U3")),
    "`robustd`, 40 + 40 × 1,000": lambda: race(our_bootstrap(*samples(40, 1_000), "robustd")),
}
if "MESTOOLBOX_DATA" in os.environ:
    CASES |= {
        f"`{name}`, the MATLAB toolbox's 40 + 40 × 131 spike histograms, percentile | SciPy": partial(recording, name)
        for name in ("hedgesg", "auroc")
    }
