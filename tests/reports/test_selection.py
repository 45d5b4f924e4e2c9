"""sel against xarray's own selection, and against analysing the selected data."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mestoolbox as mt

COORDS = {"channel": ["Oz", "Cz", "Fz"], "time": np.arange(6) / 10}
DATA = xr.DataArray(np.random.default_rng(0).normal(size=(18, 3, 6)), dims=["trial", *COORDS], coords=COORDS)
GROUP = np.repeat(list("abc"), 6)
BAND = mt.mes(DATA[:9], DATA[9:], ["md", "auroc"], simultaneous="bonferroni")
CHOICES = [
    {"channel": "Cz"},
    {"channel": ["Fz", "Oz"], "time": 0.2},
    {"time": slice(0.1, 0.3), "channel": "Oz"},
    {"time": slice(0.15, None, 2)},
    {"channel": slice("Cz", "Fz")},
    {"channel": np.array([True, False, True])},
    {"time": [0.44, 0.06], "method": "nearest"},
    {"time": DATA.time[2], "channel": DATA.channel[1]},
]


@pytest.mark.parametrize("labels", CHOICES, ids=range(len(CHOICES)))
def test_the_band_stays_that_of_the_whole_family(labels):
    xr.testing.assert_equal(BAND.sel(**labels).to_xarray(), BAND.to_xarray().sel(**labels, drop=True))


@pytest.mark.parametrize("labels", CHOICES, ids=range(len(CHOICES)))
def test_every_field_equals_that_of_the_selected_data(labels):
    def one_way(data):
        return mt.mes1way(data, ["psi", "eta2"], group=GROUP, c_weight="pairwise")

    part, expected = one_way(DATA).sel(**labels), one_way(DATA.sel(**labels))
    pd.testing.assert_frame_equal(part.table, expected.table)
    for name in ("psi_ci", "eta2", "n", "c_weight"):
        assert_allclose(part[name], expected[name], strict=True)


def test_weights_that_are_shaped_like_the_outcomes_stay_whole():
    result = mt.mes1way(DATA[:, :, 0], "psi", group=GROUP, c_weight=[1, 0, -1])
    assert result.sel(channel="Cz").c_weight.tolist() == [[1, 0, -1]]


def test_a_single_outcome_reads_like_any_other():
    one = pickle.loads(pickle.dumps(BAND.sel({"channel": "Cz"}, time=0.2)))
    assert (one.md, one.t.tstat, one.n.tolist()) == (BAND.md[1, 2], BAND.t.tstat[1, 2], [9, 9])
    assert isinstance(one.md, float)
    assert "channel = Cz; time = 0.2" in str(one)
    assert "t(16)" in str(one)


@pytest.mark.parametrize("times", [np.arange(6) * 0.1, np.float32(np.arange(6) / 10)])
def test_rounding_loses_no_sample(times):
    result = mt.mes(DATA.assign_coords(time=times), 0, "g1")
    assert result.sel(time=slice(0.1, 0.3)).g1.shape == (3, 3)
    assert_allclose(result.sel(time=0.3).g1, result.g1[:, 3])


def test_positions_stay_the_labels_of_an_unlabelled_axis():
    result = mt.mes(DATA.to_numpy()[:, 0], 0, "g1")
    assert result.sel(outcome=slice(2, 4)).sel(outcome=3).g1 == result.g1[3]


@pytest.mark.parametrize("labels", CHOICES[:3], ids=range(3))
def test_the_parts_of_a_multiindex_select_like_axes(labels):
    columns = DATA.to_series().unstack(["channel", "time"]).reindex(columns=DATA[0].to_series().index)
    part = mt.mes(columns[:9], columns[9:], "md", simultaneous="bonferroni").sel(**labels)
    assert_allclose(np.sort(part.md_ci, axis=None), np.sort(BAND.sel(**labels).md_ci, axis=None))


def test_a_multiindex_is_plotted_by_its_parts():
    columns = DATA.to_series().unstack(["channel", "time"]).drop(columns=[("Cz", 0.2)])
    result = mt.mes(columns[:9], columns[9:], "md")
    curve = next(line for line in result.plot().lines if line.get_label() == "Cz")
    assert_allclose(curve.get_xydata().T, [COORDS["time"], np.where(DATA.time == 0.2, np.nan, BAND.md[1])])
    assert result.sel(channel="Cz").to_frame().time.tolist() == [0, 0.1, 0.3, 0.4, 0.5]
    assert result.sel(outcome=("Cz", 0.3)).md == result.sel(time=0.3, channel="Cz").md == pytest.approx(BAND.md[1, 3])


def test_dates():
    result = mt.mes(DATA.assign_coords(time=pd.date_range("2024-01-30", periods=6)), 0, "g1")
    assert_allclose(result.sel(time="2024-02").g1, result.g1[:, 2:])
    assert_allclose(result.sel(time=slice(None, "2024-01-31")).g1, result.g1[:, :2])


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        ({"chanel": "Oz"}, ValueError, "Did you mean 'channel'"),
        ({"channel": "OZ"}, KeyError, "Did you mean 'Oz'"),
        ({"time": 0.25}, KeyError, "method='nearest'"),
        ({"time": slice(100, 300)}, ValueError, "selects no outcome"),
        ({"channel": slice("Pz", None)}, KeyError, "cannot be cut"),
        ({"channel": [True, False]}, ValueError, "needs 3 values"),
        ({"time": 0.2, "method": "pad"}, ValueError, "method must be"),
    ],
)
def test_refusals(labels, error, message):
    with pytest.raises(error, match=message):
        BAND.sel(**labels)


@pytest.mark.parametrize("container", [pd.Series, xr.DataArray])
def test_a_mask_follows_its_labels(container):
    backwards = DATA.channel.to_index()[::-1]
    part = BAND.sel(channel=container(pd.Series(backwards == backwards[0], backwards)))
    assert part.to_frame().channel.unique().tolist() == [backwards[0]]


def test_the_heading_counts_only_what_is_selected(tmp_path):
    """Site a has 3 mice with two cells in each group, b has 4, and c has 5."""
    cells = [(site, mouse, g) for site, k in zip("abc", (3, 4, 5), strict=True) for mouse in range(k) for g in "ppqq"]
    table = pd.DataFrame(cells, columns=["site", "mouse", "g"]).assign(y=np.random.default_rng(0).normal(size=48))
    mt.mes("y", esm="md", group="g", by="site", nested_in="mouse", data=table).save(tmp_path / "whole.json")
    part = mt.load(tmp_path / "whole.json").sel(site=["b", "c"])
    assert "n = 8–10, 8–10; mouse: 4–5, 4–5 of 4–5 units" in str(part)
    assert "n = 8, 8; mouse: 4, 4 of 4 units" in str(part.sel(site="b"))
    assert "n = 6, 6; site = a" in str(mt.mesnway("y", "g", "eta2", by="site", data=table).sel(site="a"))
    assert "(n = 30)" in str(mt.from_test("cohensw", chi2=[3, 4], n=[20, 30], df=1).sel(outcome=1))
