"""Fields that wait until they are read, against the same fields of Dask arrays, which never wait."""

import gc
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mestoolbox as mt
from mestoolbox.engine import postponed
from tests.support.designs import own_warnings_ignored

BOTH = {"esm": ["hedgesg", "U3", "mediandiff"], "ci": {"hedgesg": "bca"}, "rng": 1, "workers": 1}
WAITING = ("hedgesg_se", "mediandiff_ci_p")


def samples():
    return np.random.default_rng(3).normal(size=(2, 30, 4, 25))


def assert_as_if_at_once(result, x, y, **options):
    expected = mt.mes(da.from_array(x), da.from_array(y), **options)
    assert list(result) == list(expected)
    for field in WAITING:
        assert np.isfinite(expected[field]).any()
        assert_allclose(result[field], expected[field], rtol=1e-9)
    assert result.to_frame(test=True).test.tolist() == expected.to_frame(test=True).test.tolist()


@pytest.fixture
def runs(monkeypatch):
    found, complete = [], postponed._completed
    monkeypatch.setattr(postponed, "_completed", lambda *given: found.append(1) or complete(*given))
    return found


def test_they_are_worked_out_once_and_only_when_read(runs):
    result = mt.mes(*samples(), **BOTH)
    part = result.sel(outcome_0=3)
    _ = (
        result.to_frame(),
        result.hedgesg_ci_p,
        result.U3_se,
        result.mediandiff_se,
        part.hedgesg_ci,
        list(result),
    )
    assert not runs
    assert_allclose(part.hedgesg_se, result.hedgesg_se[3], rtol=0)
    assert_allclose(part.mediandiff_ci_p, result.mediandiff_ci_p[3], rtol=0)
    assert runs == [1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alternative": "less"},
        {"is_dep": True},
        *({"simultaneous": name} for name in ("bonferroni", "holm", "fdr")),
    ],
    ids=str,
)
def test_later_changes_to_the_data_do_not_reach_them(options, runs):
    x, y = samples()
    result = mt.mes(x, y, **BOTH | options)
    x[:] = 0
    assert_as_if_at_once(result, *samples(), **BOTH | options)
    assert runs == [1]


@pytest.mark.parametrize("miss_val", ["listwise", "pairwise"])
def test_missing_values_are_dropped_as_before_and_warn_only_once(miss_val):
    x, y = samples()
    x[0], y[:, 0, 0] = np.nan, np.nan if miss_val == "pairwise" else 0
    with own_warnings_ignored():
        result = mt.mes(np.ma.masked_invalid(x), y, miss_val=miss_val, **BOTH)
    _ = [result[field] for field in WAITING]
    with own_warnings_ignored():
        assert_as_if_at_once(result, x, y, miss_val=miss_val, **BOTH)


def test_saved_and_pickled_results_hold_them(tmp_path):
    mt.mes(*samples(), **BOTH).save(tmp_path / "result.json")
    assert_as_if_at_once(mt.load(tmp_path / "result.json"), *samples(), **BOTH)
    assert_as_if_at_once(pickle.loads(pickle.dumps(mt.mes(*samples(), **BOTH))), *samples(), **BOTH)


def test_the_copy_of_the_data_goes_once_they_are_read():
    x, y = np.random.default_rng(4).normal(size=(2, 500, 1000))
    tracemalloc.start()
    result = mt.mes(x, y, ["mediandiff", "U3"], ci="recommended", workers=1)
    assert tracemalloc.get_traced_memory()[0] > x.nbytes + y.nbytes
    _ = result.mediandiff_ci_p
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < x.nbytes / 2


def test_a_tables_p_waits_too(runs):
    counts = np.array([[12.0, 5], [7, 16]])
    result = mt.mestab(counts, ci="recommended")
    counts[:] = 1
    assert not runs
    # By definition, the limit is at the null value where the level is 1 − p.
    at_p = mt.mestab([[12, 5], [7, 16]], ci="recommended", conf_level=1 - result.risk_difference_ci_p)
    assert at_p.risk_difference_ci[0] == pytest.approx(0, abs=1e-8)
    assert runs == [1]


def test_data_too_large_to_keep_get_them_at_once(runs, monkeypatch):
    monkeypatch.setattr(postponed, "_MOST_VALUES_KEPT", samples().size - 1)
    assert_as_if_at_once(mt.mes(*samples(), **BOTH), *samples(), **BOTH)
    assert not runs
