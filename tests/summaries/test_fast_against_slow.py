"""Counts, matrix products and downdates against resampling, deleting and recomputing (support/slow.py)."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mestoolbox as mt
from mestoolbox.engine.resampler import Resampler
from mestoolbox.intervals.jackknife import GroupSums
from mestoolbox.summaries.counts import Tables
from mestoolbox.summaries.resamples import Draws
from tests.support import slow
from tests.support.designs import BY_NAME, DESIGNS, own_warnings_ignored

N_BOOT = 40
# Measures that take their limits from another.
RESAMPLED_AS = {"cohensf": "partialeta2"}
# Large enough for the wider integer types, several runs of the scan, and the other layout of the draws.
LARGE = [
    replace(BY_NAME["independent"], name="large", sizes=(190, 530)),
    replace(BY_NAME["paired"], name="large paired", sizes=(131,)),
]


@pytest.fixture
def seen(monkeypatch):
    """The draws and replicates of the last analysis, and its leave-one-out values."""
    found = {"replicates": {}, "left_out": []}
    replicates, sums = Resampler._replicates, GroupSums.of

    def spy_on_replicates(self, batch, tasks):
        held = replicates(self, batch, tasks)
        found["draws"] = self.draws
        found["replicates"] |= {
            (task.about.name, task.row): values[0].copy() for task, values in zip(tasks, held, strict=True)
        }
        return held

    def spy_on_sums(values, frequency, df, unit):
        # A bundle holds several groups, padded to one length.
        own = np.broadcast_to(values, frequency.shape)
        found["left_out"].append(list(map(np.extract, frequency, own)) if frequency.ndim == 3 else [own[0]])
        return sums(values, frequency, df, unit)

    monkeypatch.setattr(Resampler, "_replicates", spy_on_replicates)
    monkeypatch.setattr(GroupSums, "of", spy_on_sums)
    return found


def resamples(draws, groups):
    counts = [next(draws.tiles(at, len(group), range(0, N_BOOT, 64)))[0].counts for at, group in enumerate(groups)]
    for at in range(N_BOOT):
        yield [np.repeat(group, count[:, at], axis=0) for group, count in zip(groups, counts, strict=True)]


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("design", DESIGNS + LARGE, ids=str)
def test_replicates(design, ties, seen):
    groups = design.draw(ties=ties)
    with own_warnings_ignored():
        result = design.analyse(groups, n_boot=N_BOOT, rng=3)
    expected = [slow.measures(design, resample) for resample in resamples(seen["draws"], groups)]
    assert {name for name, _ in seen["replicates"]} == set(design.measures)
    for (name, row), values in seen["replicates"].items():
        assert_allclose(np.ravel(result[name])[row], np.ravel(slow.measures(design, groups)[name])[row], atol=1e-10)
        source = RESAMPLED_AS.get(name, name)
        assert_allclose(values, [np.ravel(measures[source])[row] for measures in expected], atol=1e-10, err_msg=name)
        if np.isfinite(values).all():
            assert_allclose(result[f"{source}_ci"].reshape(-1, 2)[row], np.quantile(values, [0.025, 0.975]), atol=1e-12)


@pytest.mark.parametrize("sizes", [(3, 200), (200, 3), (127, 128), (181, 182), (90, 900), (70_000, 9), (9, 70_000)])
@pytest.mark.parametrize("ties", [False, True])
def test_narrow_integers_hold_the_wins_of_complete_separation(sizes, ties, monkeypatch):
    monkeypatch.setattr("mestoolbox.summaries.ranks._COUNTS_PER_STEP", 1)
    x, y = np.arange(sizes[0]) + 0.0, -np.arange(sizes[1]) - (0.0 if ties else 1.0)
    with own_warnings_ignored():
        low, high = mt.mes(x, y, "auroc", n_boot=N_BOOT, rng=1).auroc_ci
    assert 0.98 < low <= high == 1


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("design", DESIGNS, ids=str)
@pytest.mark.parametrize("few_values", [0, np.inf], ids=["group by group", "bundled"])
def test_leave_one_out(design, ties, few_values, seen, monkeypatch):
    monkeypatch.setattr("mestoolbox.summaries.subjects._FEW_VALUES", few_values)
    groups = design.draw(1, ties=ties)
    deleted = [
        [
            slow.measures(design, [np.delete(g, i, axis=0) if g is group else g for g in groups])
            for i in range(len(group))
        ]
        for group in groups
    ]
    for name in design.measures:
        seen["left_out"].clear()
        with own_warnings_ignored():
            design.analyse(groups, name, ci="bca", n_boot=N_BOOT)
        rows = [row for measure, row in seen["replicates"] if measure == name]
        # A measure's own values give its standard error, and its source's give the limits.
        statistics = list(itertools.product(rows, dict.fromkeys([name, RESAMPLED_AS.get(name, name)])))
        expected = [[np.ravel(found[of])[row] for found in group] for group in deleted for row, of in statistics]
        found = [values for of_group in zip(*seen["left_out"], strict=True) for values in of_group]
        assert_allclose(np.concatenate(found), np.concatenate(expected), atol=1e-10, err_msg=name)


@pytest.mark.parametrize("design", [BY_NAME["independent"], BY_NAME["paired"]], ids=str)
def test_toolbox_rank_correlation_with_ties(design, seen):
    groups = design.draw(ties=True)
    with own_warnings_ignored():
        design.analyse(groups, "rbcorr", ci="bca", n_boot=N_BOOT, compat="1.6")
    expected = [slow.measures(design, resample)["spearman"] for resample in resamples(seen["draws"], groups)]
    assert_allclose(seen["replicates"]["rbcorr", 0], expected, atol=1e-12)
    deleted = [slow.measures(design, [np.delete(groups[0], i, axis=0), *groups[1:]]) for i in range(len(groups[0]))]
    assert_allclose(seen["left_out"][0][0], [measures["spearman"] for measures in deleted], atol=1e-12)


def test_tables(seen):
    counts = np.array([[9, 3], [2, 7]])
    with own_warnings_ignored():
        mt.mestab(counts, ci="bca", n_boot=N_BOOT, rng=1)
    drawn = next(Tables(counts[..., None] * 1.0).tiles(seen["draws"], range(0, N_BOOT, 64))).reshape(4, -1).T
    assert (drawn.sum(axis=1) == counts.sum()).all()
    for ((name, _), values), (left_out,) in zip(seen["replicates"].items(), seen["left_out"], strict=True):
        assert_allclose(values, [slow.table(*cells)[name] for cells in drawn], atol=1e-12)
        assert_allclose(left_out, [slow.table(*cells)[name] for cells in counts.ravel() - np.eye(4)], atol=1e-12)


def test_constant_resamples_have_no_variance_at_all(seen):
    x, y = np.array([0.1, 0.7, 0.7]), np.array([0.1, 0.1, 0.3])
    with own_warnings_ignored():
        mt.mes(x, y, "cohensd", n_boot=N_BOOT * 50, rng=1)
    values = seen["replicates"]["cohensd", 0]
    # Both samples are all 0.1 with a chance of (1/3)³(2/3)³, and constant with one of (9/27)².
    assert np.isnan(values).mean() == pytest.approx(8 / 729, abs=0.007)
    assert (~np.isfinite(values)).mean() == pytest.approx(1 / 9, abs=0.02)
    assert np.abs(values[np.isfinite(values)]).max() < 10


def test_an_outlier_costs_the_other_resamples_no_precision(seen):
    design = BY_NAME["independent"]
    groups = design.draw()
    groups[0][3] = 1e12
    with own_warnings_ignored():
        design.analyse(groups, ["cohensd", "robustd"], n_boot=N_BOOT, rng=1)
    expected = [slow.measures(design, resample) for resample in resamples(seen["draws"], groups)]
    for (name, _), values in seen["replicates"].items():
        assert_allclose(values, [measures[name] for measures in expected], rtol=1e-9)


@pytest.mark.parametrize("n", [2, 5, 8, 9, 19, 20, 41, 90, 512, 700])
def test_draws_are_multinomial(n):
    counts = next(Draws(7, 2048, keep=False).tiles(0, n, range(0, 2048, 2048)))[0].counts
    assert (counts.sum(axis=0) == n).all()
    assert stats.chisquare(counts.sum(axis=1)).pvalue > 0.001
    assert np.mean(counts == 0) == pytest.approx((1 - 1 / n) ** n, abs=0.005)


@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 10, 19, 20, 21, 90, 91, 512, 513, 5000])
def test_looked_up_sums_are_those_of_the_counts(n):
    terms, tile = np.random.default_rng(n).normal(size=(4, n)), range(256, 512, 256)
    (picks, resamples), (kept, _) = (next(Draws(7, 500, keep=keep).tiles(0, n, tile)) for keep in (False, True))
    assert_allclose(picks.sums(terms, resamples), terms @ kept.counts[:, resamples], atol=1e-10)


@pytest.mark.parametrize("sizes", [(30, 30), (12, 41), (41, 12), (41, 4)])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_long_rows_are_ranked_as_comparing_all_pairs_would(sizes, ties, gaps, monkeypatch):
    monkeypatch.setattr("mestoolbox.summaries.order._LONGEST_SEARCHED_ROW", 5)
    rng = np.random.default_rng(4)
    x, y = (rng.normal(size=(n, 3)).round(0 if ties else 12) for n in sizes)
    if gaps:
        x[:3, 0] = y[-1, 1] = np.nan
    with own_warnings_ignored():
        result = mt.mes(x, y, "auroc", ci="jackknife", miss_val="pairwise")
    for at, (first, second) in enumerate(zip(x.T, y.T, strict=True)):
        wins = (1 + np.sign(np.subtract.outer(first[~np.isnan(first)], second[~np.isnan(second)]))) / 2
        # The jackknife's variance of an area is DeLong's.
        variance = sum(wins.mean(axis).var(ddof=1) / wins.shape[1 - axis] for axis in (0, 1))
        assert_allclose([result.auroc[at], result.auroc_se[at]], [wins.mean(), np.sqrt(variance)], rtol=1e-10)
