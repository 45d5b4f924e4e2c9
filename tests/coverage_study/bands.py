"""How often a band holds at all outcomes at once, with its width and power."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal, special, stats

import mestoolbox as mt

POPULATIONS = ("normal", "skewed", "counts 0.2", "counts 1", "counts 5")
# Group sizes, outcomes, and the correlation between neighbouring outcomes.
EXTENTS = (
    ((8, 8), 50, 0.9),
    ((8, 8), 800, 0.9),
    ((12, 12), 50, 0.9),
    ((12, 12), 200, 0.5),
    ((25, 25), 800, 0.98),
    ((60, 60), 50, 0.9),
    ((40, 12), 50, 0.9),
)
CONTRAST_EXTENTS = (((8, 8, 8), 50, 0.9), ((15, 15, 15), 200, 0.9), ((40, 20, 12), 50, 0.9))
# Studies in a cell, by its number of outcomes.
N_REP = {50: 600, 200: 400, 800: 300}
N_DRAWS, N_BONFERRONI = 1_000, 20
_PAIR_CORRELATION = 0.5
_LOG_SD = 0.5


@dataclass(frozen=True)
class Cell:
    population: str
    paired: bool
    sizes: tuple
    n_outcomes: int
    smoothness: float


def cells():
    for population, paired, extent in itertools.product(POPULATIONS, (False, True), EXTENTS + CONTRAST_EXTENTS):
        if not paired or len(set(extent[0])) == 1:
            yield Cell(population, paired, *extent)


class Course:
    """The first group lies one SD above the others at the peak of a bump, and level with them over most outcomes."""

    def __init__(self, cell):
        self.cell, times = cell, np.linspace(0, 1, cell.n_outcomes)
        self.bump = np.maximum(1 - ((times - 0.4) / 0.2) ** 2, 0)
        self.rate = float(cell.population.split()[1]) if "counts" in cell.population else None
        rates = [self.rate + self.rate**0.5 * shift for shift in (self.bump, 0 * self.bump)] if self.rate else []
        self.steps = [special.ndtri(stats.poisson.cdf(np.arange(25)[:, None, None], rate)) for rate in rates]
        self.truth = self._of_counts(*rates) if self.rate else self._of_shifts()

    def _of_shifts(self):
        quantiles = self._shaped(special.ndtri((np.arange(4_000) + 0.5) / 4_000))
        area = [np.searchsorted(quantiles, quantiles + shift).mean() / len(quantiles) for shift in self.bump]
        return {"md": self.bump, "cohensd": self.bump, "auroc": np.where(self.bump > 0, area, 0.5)}

    def _of_counts(self, first, other):
        counts, df = np.arange(60)[:, None], np.array(self.cell.sizes) - 1
        beaten = stats.poisson.cdf(counts, other) - stats.poisson.pmf(counts, other) / 2
        sd = np.sqrt((df[0] * first + df[1:].sum() * other) / df.sum())
        area = (stats.poisson.pmf(counts, first) * beaten).sum(axis=0)
        return {"md": first - other, "cohensd": (first - other) / sd, "auroc": area}

    def _shaped(self, normal):
        if self.cell.population == "normal":
            return normal
        return np.exp(_LOG_SD * normal) / stats.lognorm(_LOG_SD).std()

    def draw(self, rng):
        def smooth(n):
            noise, rho = rng.standard_normal((n, self.cell.n_outcomes)), self.cell.smoothness
            noise[:, 1:] *= np.sqrt(1 - rho**2)
            return signal.lfilter([1], [1, -rho], noise, axis=1)

        groups, shared = [], smooth(self.cell.sizes[0])
        for at, n in enumerate(self.cell.sizes):
            z = smooth(n)
            if self.cell.paired:
                z = _PAIR_CORRELATION**0.5 * shared + (1 - _PAIR_CORRELATION) ** 0.5 * z
            groups.append(
                (z > self.steps[at > 0]).sum(axis=0) if self.rate else self._shaped(z) + self.bump * (at == 0)
            )
        return groups


def analysed(cell, groups, measures, **options):
    options |= {"is_dep": cell.paired, "workers": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mt.MesWarning)
        if len(groups) == 2:
            return mt.mes(*groups, measures, **options)
        return mt.mes1way(groups, measures, c_weight="pairwise", **options)


def run(cell, seed):
    n_rep = N_REP[cell.n_outcomes]
    rng, course, records = np.random.default_rng(seed), Course(cell), []
    truth, rows = course.truth, ()
    if len(cell.sizes) > 2:
        truth = {"psi": np.outer([1, 1, 0], truth["md"]), "g_psi": np.outer([1, 1, 0], truth["cohensd"])}
        rows = slice(1, 4)
    for study in range(n_rep):
        groups = course.draw(rng)
        band = analysed(cell, groups, list(truth), simultaneous="max", n_boot=N_DRAWS, rng=rng)
        if study < N_BONFERRONI:
            widest = analysed(cell, groups, list(truth), simultaneous="bonferroni", ci="recommended")
        doubted = " ".join(part.partition(" is doubtful")[0] for part in str(band).split("The interval of ")[1:])
        for name, true in truth.items():
            low, high = np.moveaxis(band[f"{name}_ci"][rows], -2, 0)
            record = {
                "measure": name,
                # An outcome without variance has no limits, and its warning says so.
                "coverage": not ((low > true + 1e-9) | (high < true - 1e-9)).any(),
                "warned": name in doubted.replace(",", "").split(),
                "width": np.nanmedian(high - low),
                "power": band.excludes_null(name)[rows][..., course.bump > 0].any(),
            }
            if study < N_BONFERRONI:
                ratios = (high - low) / np.diff(widest[f"{name}_ci"][rows], axis=-2).squeeze(-2)
                record |= {"over_bonferroni": np.nanmedian(ratios), "most_over_bonferroni": np.nanmax(ratios)}
            records.append(record | {"covered_or_warned": record["coverage"] or record["warned"]})
    found = pd.DataFrame(records).groupby("measure", sort=False)
    table = found.mean().assign(most_over_bonferroni=found.most_over_bonferroni.max()).round(3).reset_index()
    labels = vars(cell) | {"sizes": " + ".join(map(str, cell.sizes)), "studies": n_rep}
    return table.assign(**labels)[[*labels, *table]]


def print_summary(table):
    columns = {"coverage": ["min", "median"], "covered_or_warned": "min", "warned": "max", "power": "median"}
    columns |= {"over_bonferroni": "median", "most_over_bonferroni": "max"}
    for key in ("population", "measure"):
        print(table.groupby(key, sort=False).agg(columns).to_string())
