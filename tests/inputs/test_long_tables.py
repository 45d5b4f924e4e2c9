"""`by` against a loop over the slices, and `aggregate` against pandas."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mestoolbox as mt
from tests.support.designs import numbers, own_warnings_ignored

FACTORS = {"region": ["parietal", "frontal"], "time": [10, 2, 0], "id": range(12), "cue": ["left", "none", "right"]}
SCANS = pd.MultiIndex.from_product(FACTORS.values(), names=list(FACTORS)).to_frame(index=False)
SCANS[["y", "z"]] = np.random.default_rng(0).normal(size=(len(SCANS), 2))
SCANS["arm"] = np.where(SCANS.id % 2, "drug", "sham")
BY = ["region", "time"]
CUES, ARMS = {"group": "cue", "levels": ["right", "left"]}, {"group": "arm", "levels": ["drug", "sham"]}
REPEATED = {"subject": "id", "is_dep": True}
CALLS = {
    "independent": lambda **more: mt.mes("y", esm=["hedgesg", "auroc"], **ARMS, **more),
    "bootstrap": lambda **more: mt.mes("y", esm="md", **ARMS, ci="bca", n_boot=1000, rng=1, **more),
    "paired": lambda **more: mt.mes("y", esm="hedgesg", **CUES, **REPEATED, ci="recommended", **more),
    "paired columns": lambda **more: mt.mes("y", "z", "mdbysd", is_dep=True, **more),
    "two columns": lambda **more: mt.mes("y", "z", "hedgesg", **more),
    "one sample": lambda **more: mt.mes("y", 0.5, "g1", **more),
    "aggregated": lambda **more: mt.mes("y", esm="md", **ARMS, subject="id", aggregate="median", **more),
    "one-way": lambda **more: mt.mes1way("y", ["eta2", "g_psi"], **CUES, c_weight=[1, -1], **more),
    "repeated": lambda **more: mt.mes1way("y", "psi", **CUES, **REPEATED, c_weight=[1, -1], n_boot=1000, rng=1, **more),
    "two-way": lambda **more: mt.mes2way("y", ["arm", "cue"], "partialomega2", **more),
    "mixed": lambda **more: mt.mes2way("y", ["arm", "cue"], "partialeta2", is_dep=["cue"], subject="id", **more),
}


def with_gaps(table):
    table = table.sample(frac=0.93, random_state=1)
    return table.assign(y=table.y.mask(table.index % 29 == 0))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("call", CALLS)
def test_by_equals_a_loop(call, gaps):
    table = with_gaps(SCANS) if gaps else SCANS
    with own_warnings_ignored():
        result = CALLS[call](by=BY, data=table)
        for (region, time), rows in table.groupby(BY):
            part, alone = result.sel(region=region, time=time), CALLS[call](data=rows)
            assert_allclose(numbers(part), numbers(alone), rtol=1e-9, atol=1e-12)
            assert_array_equal(part.n, alone.n)


def test_by_sorts_its_axes_and_puts_them_first():
    coords = mt.mes(["y", "z"], esm="md", **ARMS, by=BY, data=SCANS).to_xarray().md.coords
    assert {name: coords[name].values.tolist() for name in coords.dims} == {
        "region": ["frontal", "parietal"],
        "time": [0, 2, 10],
        "outcome": ["y", "z"],
    }


def test_unequal_sizes_are_no_missing_values():
    result = CALLS["two-way"](by=BY, data=SCANS.sample(frac=0.8, random_state=1))
    assert result.n.sum() == 173


def test_a_combination_without_rows_is_nan():
    with pytest.warns(mt.DegenerateDataWarning, match="in 1 of 6 outcomes") as caught:
        result = CALLS["paired"](by=BY, data=SCANS.query("region != 'frontal' or time != 2"))
    assert len(caught) == 1
    assert np.isnan(result.hedgesg).tolist() == [[False, True, False], [False] * 3]


def test_a_missing_row_costs_one_outcome_unless_listwise():
    with pytest.warns(mt.MissingDataWarning, match="in 1 of 6 outcomes, dropped up to 1 subjects"):
        assert CALLS["paired"](by=BY, data=SCANS[1:]).n[0].tolist() == [[12, 12, 12], [12, 12, 11]]
    with own_warnings_ignored():
        assert (CALLS["paired"](by=BY, data=SCANS[1:], miss_val="listwise").n == 11).all()


def test_subjects_relate_the_outcomes_of_a_band():
    band = {"simultaneous": "max", "rng": 1}
    table = SCANS.query("cue == 'left' and region == 'frontal'").assign(y=lambda rows: rows.y + 9 * np.sin(rows.id))
    wide = table.pivot(index=["arm", "id"], columns="time", values="y")
    related = mt.mes("y", esm="md", **ARMS, by="time", subject="id", data=table, **band)
    assert_allclose(related.md_ci, mt.mes(wide.loc["drug"], wide.loc["sham"], "md", **band).md_ci)
    unrelated = mt.mes("y", esm="md", **ARMS, by="time", data=table, **band)
    bonferroni = mt.mes(wide.loc["drug"], wide.loc["sham"], "md", ci="recommended", simultaneous="bonferroni")
    assert_allclose(unrelated.md_ci, bonferroni.md_ci)
    assert (related.md_ci[1] < unrelated.md_ci[1]).all()


@pytest.mark.parametrize("how", ["mean", "median"])
@pytest.mark.parametrize("container", [np.asarray, lambda values: da.from_array(values, (50, 1))])
def test_aggregate_equals_pandas(how, container):
    table = with_gaps(SCANS)
    options = {"esm": "psibysd", "group": "cue", "levels": FACTORS["cue"], "c_weight": "pairwise", **REPEATED}
    values = container(table[["y", "z"]].fillna(np.inf).to_numpy())
    expected = mt.mes1way(["y", "z"], data=table.groupby(["id", "cue"])[["y", "z"]].agg(how).reset_index(), **options)
    assert_allclose(numbers(mt.mes1way(values, aggregate=how, data=table, **options)), numbers(expected))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (REPEATED, r"more than one row in the cell \(right\).* aggregate='mean'.* by="),
        ({**REPEATED, "by": "time"}, r"more than one row in the cell \(left; time 10\).* aggregate="),
        ({"aggregate": "mean"}, "needs subject="),
        ({"aggregate": "sum", **REPEATED}, "aggregate must be one of 'mean', 'median'"),
        ({"by": "z"}, r"by makes 144 combinations \(144 of 'z'\), and none has rows in every cell"),
        ({"by": "cue"}, "none has rows in every cell"),
        ({"by": ["time", "time"]}, "a name of its own"),
        ({"by": BY, "miss_val": "listwise"}, "needs subject="),
        ({"by": BY, "is_dep": True, "data": SCANS[1:]}, "at region 'parietal', time 10 they differ; pass subject="),
    ],
)
def test_errors_name_the_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        mt.mes("y", esm="md", **CUES, **{"data": SCANS, **options})


def test_a_huge_by_is_refused_with_its_size():
    rows = np.arange(30_000)
    with pytest.raises(ValueError, match=r"by makes 810,000,000,000,000,000 combinations .* not fit in memory"):
        mt.mes(rows, esm="md", group=rows % 2, by=[rows] * 4)
    with pytest.raises(ValueError, match=r"by makes 30,000 combinations .* not fit in memory"):
        mt.mes(rows, esm="md", group=rows % 2, by=rows / 7, subject=rows // 3)


def test_outcomes_that_only_unused_levels_have_play_no_part():
    table = SCANS.query("time != 2 or cue == 'none'")
    assert CALLS["paired"](by=BY, data=table).to_xarray().time.values.tolist() == [0, 10]


def test_names_and_vectors_can_be_mixed():
    study = mt.example_data()
    result = mt.mes("com_post", esm="md", group="sex", by=["group", study.iq > study.iq.median()], data=study)
    means = study.groupby(["sex", "group", study.iq > study.iq.median()]).com_post.mean()
    assert result.sel(group="control", iq=True).md == pytest.approx((means["female"] - means["male"])["control", True])
