"""An outcome's result must not depend on its company, on threads, or on where its data lie."""

import _thread
import threading
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import mestoolbox as mt
from mestoolbox.core import progress
from mestoolbox.engine import blocks
from mestoolbox.summaries import resamples
from tests.support.designs import BY_NAME, DESIGNS, NEED_DATA, numbers, own_warnings_ignored

RNG = np.random.default_rng(3)
X, Y = RNG.normal(size=(14, 6, 7)), RNG.normal(size=(11, 6, 7))
BCA = {"ci": "bca", "n_boot": 1000, "rng": 5}


def assert_same(first, second):
    assert_allclose(numbers(first), numbers(second), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("ci", [None, "recommended"])
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_thousands_of_outcomes_equal_a_few_of_them(design, ci, ties):
    """From 1,000 outcomes, blocks lie otherwise in memory, medians are spared and tails are interpolated."""
    groups = [group + 1e3 for group in design.draw(outcomes=(1100,), ties=ties)]
    groups[0][..., 1], groups[-1][0, 0, 2], groups[0][:, -1, 3] = 0.1, 1e5, groups[0][:, 0, 3] + 0.1
    if ties:
        groups[0][1, 0, 4] = np.nan
    esm = [name for name in design.measures if name not in NEED_DATA]
    with own_warnings_ignored():
        many = design.analyse(groups, esm, ci=ci).sel(outcome=list(range(8)))
        few = design.analyse([group[..., :8] for group in groups], esm, ci=ci)
    assert_allclose(numbers(many), numbers(few), rtol=1e-9, atol=1e-9)
    for field in [name + suffix for name in esm for suffix in ("_se", "_ci_p")]:
        assert_allclose(many[field], few[field], rtol=1e-9, atol=1e-9, err_msg=field)
    if "table" in few:
        assert_allclose(many.table, few.table, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "options", [{}, BCA, {**BCA, "ci": "studentized"}, {"ci": "recommended", "n_boot": 1000, "rng": 5}], ids=str
)
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_batch_with_gaps_equals_its_outcomes_without_them(design, options):
    groups = design.draw(outcomes=(2, 2), ties=True)
    groups[0][1, 0, 0, 1], groups[0][[0, 4], -1, 1, 0], groups[-1][2, 0, 1, 0] = np.nan, np.inf, np.nan
    with own_warnings_ignored():
        batch = design.analyse(groups, **options)
        for position in np.ndindex(2, 2):
            columns = [group[(..., *position)] for group in groups]
            alone = design.analyse([column[np.isfinite(column).all(axis=1)] for column in columns], **options)
            assert_allclose(
                numbers(batch).reshape(-1, 2, 2, 3)[(slice(None), *position)], numbers(alone), rtol=1e-9, atol=1e-9
            )
            if "table" in alone:
                assert_allclose(
                    batch.table.sort_index().loc[position].loc[alone.table.index], alone.table, rtol=1e-9, atol=1e-9
                )


@pytest.mark.parametrize(
    "limit", ["engine.resampler._RAGGED_CELL_MOMENTS_PER_TILE", "summaries.resamples._KEPT_AS_BYTES"]
)
def test_outcomes_of_many_sizes_keep_their_own_resamples(limit, monkeypatch):
    """Either limit changes the batches: the first splits those of mixed sizes, and the second forbids them."""
    rng = np.random.default_rng(4)
    kept = np.arange(36)[:, None] < rng.integers(3, 37, (2, 1, 24))
    x, y = np.where(kept, rng.poisson(0.6, kept.shape), np.nan)
    with own_warnings_ignored():
        alone = [mt.mes(x[:, at], y[:, at], ["md", "hedgesg"], **BCA) for at in range(24)]
        together = mt.mes(x, y, ["md", "hedgesg"], miss_val="pairwise", **BCA)
        monkeypatch.setattr(f"mestoolbox.{limit}", 4000)
        assert_same(mt.mes(x, y, ["md", "hedgesg"], miss_val="pairwise", **BCA), together)
    for name in ("md_ci", "hedgesg_ci"):
        assert_allclose(together[name].T, [each[name] for each in alone], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("shape", [(14, 700), (3000,)])
def test_threads_change_nothing(shape):
    x, y = RNG.normal(size=(2, *shape))
    assert_same(*(mt.mes(x, y, ["hedgesg", "auroc"], workers=workers, **BCA) for workers in (1, 3)))


def test_draws_that_cannot_be_kept_are_the_same(monkeypatch):
    kept = mt.mes(X, Y, ["hedgesg", "U3"], **BCA)
    monkeypatch.setattr("mestoolbox.summaries.resamples._KEPT_AS_FLOATS", 0)
    monkeypatch.setattr("mestoolbox.summaries.resamples._KEPT_AS_BYTES", 1)
    monkeypatch.setattr("mestoolbox.engine.resampler._REPLICATES_HELD", 5000)
    assert_same(mt.mes(X, Y, ["hedgesg", "U3"], **BCA), kept)


def test_seeds_repeat_and_global_state_is_left_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (mt.mes(X, Y, "md", n_boot=1000, rng=seed).md_ci for seed in (1, np.random.default_rng(1), 2))
    assert_array_equal(first, again)
    assert (first != other).all()
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("chunks", [(-1, 2, 3), (5, 6, 1), -1])
@pytest.mark.parametrize(
    "options", [BCA, {"simultaneous": "max", "n_boot": 1000, "rng": 1}, {"simultaneous": "bonferroni"}], ids=str
)
def test_dask_with_any_chunks(chunks, options):
    x = np.where(np.arange(X.size).reshape(X.shape) == 50, np.nan, X)
    with pytest.warns(mt.MissingDataWarning, match="listwise"):
        assert_same(
            mt.mes(da.from_array(x, chunks), Y, ["hedgesg", "auroc"], **options),
            mt.mes(x, Y, ["hedgesg", "auroc"], **options),
        )


@pytest.mark.parametrize("name", ["one-sample", "repeated", "mixed"])
def test_dask_in_other_designs(name):
    design = BY_NAME[name]
    groups = design.draw(outcomes=(5,))
    assert_same(
        design.analyse([da.from_array(group, (4, -1, 2)) for group in groups], **BCA), design.analyse(groups, **BCA)
    )


def test_dask_arrays_are_never_gathered_whole(monkeypatch):
    sizes, run = [], blocks._run_arrays
    monkeypatch.setattr(
        blocks, "_run_arrays", lambda job, options, parts: sizes.append(parts[0].size) or run(job, options, parts)
    )
    by_trial = da.random.default_rng(1).normal(size=(16, 40_000), chunks=(2, -1))
    mt.mes(by_trial, by_trial + 1, "md")
    assert max(sizes) <= by_trial.size / 4


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_on_a_cluster_of_two_processes():
    coords = {"channel": list("abcdef"), "time": np.arange(7) / 10}
    x, y = (xr.DataArray(values, coords, ["trial", "channel", "time"]) for values in (X, Y))
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        remote = mt.mes(x.chunk(channel=1), y.chunk(time=3), ["hedgesg", "auroc"], **BCA)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 6
    xr.testing.assert_allclose(remote.to_xarray(), mt.mes(x, y, ["hedgesg", "auroc"], **BCA).to_xarray(), atol=1e-9)


@pytest.mark.parametrize("order", ["C", "F"])
def test_memory_maps_are_read_block_by_block(tmp_path, order):
    np.save(tmp_path / "x.npy", np.asarray(RNG.integers(100, size=(400, 200, 200), dtype=np.int16), order=order))
    x = np.load(tmp_path / "x.npy", mmap_mode="r")
    mt.mes(X, Y, "md")
    tracemalloc.start()
    result = mt.mes(x, 50, "g1", ci="bonett", workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes
    assert_allclose(result.g1[7], (x[:, 7].mean(axis=0) - 50) / x[:, 7].std(axis=0, ddof=1))


@pytest.mark.usefixtures("_ctrl_c")
def test_ctrl_c_stops_the_threads(monkeypatch):
    steps, advance = [], progress.Progress.advance

    def interrupt_at_first(self, amount):
        advance(self, amount)
        steps.append(amount)
        if len(steps) == 5:
            _thread.interrupt_main()

    monkeypatch.setattr(progress.Progress, "advance", interrupt_at_first)
    x, y = RNG.normal(size=(2, 40, 2000))
    with pytest.raises(KeyboardInterrupt):
        mt.mes(x, y, "robustd", n_boot=100_000, workers=2)
    for thread in threading.enumerate():
        if thread.name.startswith("mestoolbox"):
            thread.join()
    assert sum(steps) < 0.1 * 2000 * 100_000


@pytest.mark.parametrize(
    ("asked", "watched", "long", "shown"),
    [
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
        (True, False, False, True),
        (False, True, True, False),
    ],
)
def test_progress_bar(monkeypatch, capsys, asked, watched, long, shown):
    monkeypatch.setattr(progress, "_is_watched", lambda: watched)
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0 if long else 1e9)
    mt.mes(X, Y, "md", n_boot=1000, progress=asked)
    printed = capsys.readouterr()
    assert ("%|" in printed.err, printed.out) == (shown, "")


def test_threads_draw_each_size_once(monkeypatch):
    kept = np.arange(30)[:, None] < np.tile([26, 28, 30], 8)
    x, y = np.where(kept, RNG.normal(size=(2, 30, 24)), np.nan)
    drawn, draw = [], resamples._draw
    monkeypatch.setattr(resamples, "_draw", lambda stream, length, n: drawn.append(n) or draw(stream, length, n))
    mt.mes(x, y, "md", miss_val="pairwise", workers=3, **BCA)
    assert sorted(drawn) == [26, 26, 28, 28, 30, 30]
