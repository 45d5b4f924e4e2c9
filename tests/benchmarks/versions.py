"""Calls of every size beside another version of this package, whose checkout MESTOOLBOX_BASELINE names.

Without it, only this version is timed. The estimates must agree; intervals may have been corrected in between.
"""

import contextlib
import functools
import importlib
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import mestoolbox
from tests.benchmarks.timing import TIMING, extra_mebibytes, largest_difference, race, samples

BASELINE = os.environ.get("MESTOOLBOX_BASELINE")
BCA = {"ci": "bca", "n_boot": 10_000, "rng": 1, "progress": False}


def take_out_modules():
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] == "mestoolbox"}


@functools.cache
def packages():
    if not BASELINE:
        return [mestoolbox]
    if not Path(BASELINE, "mestoolbox").is_dir():
        sys.exit(f"MESTOOLBOX_BASELINE must name a checkout, but {BASELINE} has no folder mestoolbox")
    with contextlib.ExitStack() as undo:
        undo.callback(sys.modules.update, take_out_modules())
        undo.callback(take_out_modules)
        sys.path.insert(0, BASELINE)
        undo.callback(sys.path.remove, BASELINE)
        baseline = importlib.import_module("mestoolbox")
        # Names that are imported on first use must come from this checkout too.
        for name in baseline.__all__:
            getattr(baseline, name)
        return [mestoolbox, baseline]


def call(function, *arguments, measure, **options):
    def estimates(package):
        return np.nan_to_num(getattr(package, function)(*arguments, **options)[measure])

    return race(*(partial(estimates, package) for package in packages()), allowed=1e-9, distance=largest_difference)


def two_samples(measure, *shape, **options):
    return call("mes", *samples(*shape), measure, measure=measure, **options)


def one_way(measures, *outcomes, **options):
    x, group = samples(60, *outcomes)[0], np.repeat([0, 1, 2], 20)
    return call("mes1way", x, measures, measure=measures[0], group=group, c_weight=[1, 0, -1], **options)


def two_way(*outcomes, is_dep=(False, True), **options):
    x, group = samples(120, *outcomes)[0], np.indices((3, 2, 20))[:2].reshape(2, -1).T
    options |= {"c_weight": [[1, -1], [0, 0], [-1, 1]], "is_dep": is_dep}
    return call("mes2way", x, group, ["g_psi", "eta2", "partialeta2"], measure="partialeta2", **options)


def searched_p():
    """Only of this version, since 1.1.0 has no such field."""
    x, y = samples(40, 10_000)
    return race(lambda: mestoolbox.mes(x, y, "mediandiff").mediandiff_ci_p)


def band():
    """With the peak memory beyond the input."""
    arguments = (*samples(40, 20_000), "hedgesg")
    options = {"simultaneous": "max", "n_boot": 10_000, "rng": 1, "progress": False}
    peaks = [extra_mebibytes(partial(package.mes, *arguments, **options)) for package in packages()]
    memory = dict(zip(["our MiB", "peer's MiB"], peaks, strict=False))
    return call("mes", *arguments, measure="hedgesg", **options) | memory


def noncentrality():
    t = 2 + 2 * samples(5_000)[1]
    return race(*(partial(package.ncpci, t, "t", 38) for package in packages()), allowed=1e-9)


def importing():
    """Each in a process of its own, which times itself."""
    clock = f"time.{TIMING.clock.__name__}()"
    code = f"import time; start = {clock}; import mestoolbox; print({clock} - start)"
    folders = [Path(package.__file__).parents[1] for package in packages()]
    times = [
        [float(subprocess.check_output([sys.executable, "-c", code], cwd=folder)) for folder in folders]
        for _ in range(TIMING.rounds + 1)
    ]
    ours, *others = np.min(times, axis=0)
    return {"ours (s)": ours} | ({"peer (s)": others[0], "ratio": others[0] / ours} if others else {})


CASES = {
    "`import mestoolbox`": importing,
    "`hedgesg`, 20 + 20, default interval": lambda: two_samples("hedgesg", 20),
    "`hedgesg`, 20 + 20, `recommended`": lambda: two_samples("hedgesg", 20, ci="recommended"),
    "`hedgesg`, 20 + 20, BCa": lambda: two_samples("hedgesg", 20, **BCA),
    "`mestab`, 2 × 2": lambda: call("mestab", [[12, 5], [7, 16]], measure="phi"),
    "`mes1way`, 3 × 20, default intervals": lambda: one_way(["omega2", "g_psi"]),
    "`mes1way`, 3 × 20 repeated, BCa": lambda: one_way(["partialeta2", "g_psi"], is_dep=True, **BCA),
    "`mes1way`, 3 × 20 × 10,000, default intervals": lambda: one_way(["omega2", "g_psi"], 10_000),
    "`mes2way`, 3 × 2 × 20, default intervals": lambda: two_way(is_dep=(False, False)),
    "`mes2way`, mixed 3 × 2, percentile": lambda: two_way(n_boot=10_000, rng=1),
    "`mes2way`, mixed 3 × 2 × 10,000, default intervals": lambda: two_way(10_000),
    "`hedgesg`, 40 + 40 × 10,000, `recommended`": lambda: two_samples("hedgesg", 40, 10_000, ci="recommended"),
    "`hedgesg`, 40 + 40 × 100,000, default interval": lambda: two_samples("hedgesg", 40, 100_000),
    "`auroc`, 40 + 40 × 100,000, `recommended`": lambda: two_samples("auroc", 40, 100_000, ci="recommended"),
    "`mediandiff`, 40 + 40 × 10,000, default interval": lambda: two_samples("mediandiff", 40, 10_000),
    "the same, reading its p values too": searched_p,
    "`hedgesg`, 40 + 40 × 1,000, BCa": lambda: two_samples("hedgesg", 40, 1_000, **BCA),
    "`hedgesg`, 20,000 + 20,000, BCa from 2,000": lambda: two_samples("hedgesg", 20_000, **BCA | {"n_boot": 2_000}),
    "`auroc`, 40 + 40 × 131, BCa": lambda: two_samples("auroc", 40, 131, **BCA),
    "`U3`, 40 + 40 × 131, BCa": lambda: two_samples("U3", 40, 131, **BCA),
    "`robustd`, 40 + 40 × 131, BCa": lambda: two_samples("robustd", 40, 131, **BCA),
    "`hedgesg`, a band over 40 + 40 × 20,000": band,
    "`ncpci`, 5,000 t values": noncentrality,
}
