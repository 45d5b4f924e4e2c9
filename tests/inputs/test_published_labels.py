"""Labels of published numbers and of weights. Expected values are by hand, or from plain arrays in the right order."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mestoolbox as mt
from tests.support.designs import numbers

STUDY = mt.example_data()
DOSES = ["control", "low dose", "high dose"]
TABLE = STUDY.groupby("group").com_post.agg(["mean", "std", "count"])
VALUES = [1, 2, 3, 7, 8, 9]


@pytest.mark.parametrize(("first", "second"), [(1, 0), (2, 1), (20, 10)])
def test_whole_numbers_as_keys_are_labels(first, second):
    """pandas 3 makes a RangeIndex of them."""
    result = mt.from_summary({first: 3, second: 1}, {second: 1, first: 2}, {second: 10, first: 20}, "glassdelta")
    assert (result.glassdelta, result.n.tolist()) == (pytest.approx(1), [20, 10])


@pytest.mark.parametrize("index", [pd.RangeIndex(1, 3), pd.Index([1, 2])])
def test_weights_follow_a_range_of_levels(index):
    assert mt.mes1way(VALUES, "psi", group=np.repeat([2, 1], 3), c_weight=pd.Series([1, -1], index)).psi[
        1
    ] == pytest.approx(6)
    assert mt.mes1way(VALUES, "psi", group=list("aaabbb"), c_weight=pd.Series([0, 1, -1])[1:]).psi[1] == pytest.approx(
        -6
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda held: mt.mes1way(VALUES, "psi", group=np.repeat([1, 0], 3), c_weight=held([1, -1])),
        lambda held: mt.from_summary({1: 3, 0: 1}, held([1, 2]), 10, "md"),
        lambda held: mt.from_test("g1", t=pd.Series([2, 3])[::-1], n=held([10, 20])),
        lambda held: mt.ncpci(pd.Series([2, 3])[::-1], "t", held([10, 20])),
    ],
)
def test_a_numbered_series_beside_the_same_numbers_in_another_order_warns(call):
    with pytest.warns(mt.MesWarning, match="is labelled 0, 1, but is matched by position with 1, 0"):
        call(pd.Series)
    call(list)
    call(pl.Series)


def test_a_sorted_column_keeps_its_labels():
    assert mt.from_test("g1", t=pd.Series([2.0, 3, 4])[::-1], n=16).sel(outcome=2).g1 == pytest.approx(1)


@pytest.mark.parametrize("index", [["a", "b"], None])
def test_the_sizes_of_two_studies_are_not_those_of_two_groups(index):
    studies = pd.DataFrame({"t": [2, 3], "n1": [8, 18], "n2": [8, 9]}, index)
    with pytest.raises(ValueError, match=r"n=\(n1, n2\)"):
        mt.from_test("cohensd", t=studies.t, n=studies.n1)
    with pytest.raises(ValueError, match="n must be a pair"):
        mt.convert(studies.t, "cohensd", "hedgesg", n=studies.n1)
    sizes = studies[["n1", "n2"]]
    assert_allclose(mt.from_test("cohensd", t=studies.t, n=sizes).cohensd, [1, 3 / 6**0.5])
    assert_allclose(mt.convert(studies.t, "cohensd", "hedgesg", n=sizes), [2 * (1 - 3 / 55), 3 * (1 - 3 / 99)])
    assert_allclose(mt.ncpci(studies.t, "F", sizes), mt.ncpci([2, 3], "F", ([8, 18], [8, 9])))


def test_a_trend_over_what_pandas_sorted_needs_an_order():
    wide = STUDY.assign(row=STUDY.groupby("group").cumcount()).pivot(index="row", columns="group", values="com_post")
    expected = (TABLE["mean"]["high dose"] - TABLE["mean"]["control"],)
    for call in (
        lambda **levels: mt.from_summary(*(TABLE[name] for name in TABLE), "psi", c_weight="trend", **levels),
        lambda **levels: mt.mes1way(wide, "psi", c_weight="trend", **levels),
    ):
        with pytest.warns(mt.MesWarning, match="'control', 'high dose', 'low dose', an order .* that nobody gave"):
            call()
        assert_allclose(call(levels=DOSES).psi[1], expected)


def test_an_order_that_was_typed_may_be_the_alphabets():
    wide = pd.DataFrame(np.arange(9).reshape(3, 3) ** 2, columns=["baseline", "drug", "washout"])
    assert mt.mes1way(wide, "psi", c_weight="trend").psi[1] == pytest.approx(16)
    named = wide.rename_axis(columns="phase")
    assert mt.mes1way(list(wide), "psi", c_weight="trend", data=named).psi[1] == pytest.approx(16)


def test_levels_pick_published_means():
    pair = mt.from_summary(*(TABLE[name] for name in TABLE), "hedgesg", levels=DOSES[1::-1])
    assert_allclose(
        numbers(pair), numbers(mt.mes("com_post", esm="hedgesg", group="group", levels=DOSES[1::-1], data=STUDY))
    )
    rng = np.random.default_rng(0)
    (mean, sd), n, corr = rng.uniform(1, 2, (2, 4, 3)), np.array([9, 11, 14]), np.corrcoef(rng.normal(size=(4, 9)))
    times, groups, options = [3, 0, 1], [2, 0], {"esm": "partialeta2", "is_dep": (True, False)}
    part = mt.from_summary(mean, sd, n, corr=corr, levels={"A": times, "B": groups}, **options)
    cells = np.ix_(times, groups)
    by_hand = mt.from_summary(mean[cells], sd[cells], n[groups], corr=corr[np.ix_(times, times)], **options)
    assert_allclose(part.table.F, by_hand.table.F)


def test_a_summary_cannot_be_nested():
    with pytest.raises(TypeError, match="does not take the option 'nested_in'"):
        mt.from_summary([1, 2], 1, 10, "md", nested_in=[1, 2])


T = pd.Series({"a": 2.0, "b": 3.0, "c": 1.0})
BESIDE_LABELS = {
    "from_test": lambda values: mt.from_test("g1", t=T, n=values),
    "convert": lambda values: mt.convert(T, "cohensd", "hedgesg", n=(values, 12)),
    "ncpci": lambda values: mt.ncpci(T, "t", values),
    "from_summary": lambda values: mt.from_summary(T, 1, values, "eta2"),
    "mes": lambda values: mt.mes(pd.DataFrame([T, T + 2]), values, "g1"),
}


@pytest.mark.parametrize("labels", [["c"], ["c", "a"]])
@pytest.mark.parametrize("call", BESIDE_LABELS)
def test_numbers_for_some_outcomes_do_not_serve_for_all(call, labels):
    with pytest.raises(ValueError, match="'b'"):
        BESIDE_LABELS[call](pd.Series(20, labels))


@pytest.mark.parametrize("call", BESIDE_LABELS)
def test_one_number_under_another_label_serves_for_all(call):
    assert str(BESIDE_LABELS[call](pd.Series({"n": 20}))) == str(BESIDE_LABELS[call](20))


def test_the_sizes_of_a_map_follow_its_dimensions():
    t = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"channel": ["Cz", "Oz"], "time": [0, 1, 2]})
    assert_allclose(mt.from_test("g1", t=t, n=(4 * t**2).T).g1, np.full((2, 3), 0.5))


def test_a_dict_holds_the_sizes_of_two_groups():
    n = pd.Series({"c": 8, "a": 32, "b": 72})
    assert_allclose(mt.from_test("cohensd", t=T, n={"treated": n, "control": n}).cohensd, [0.5] * 3)


def test_a_missing_size_is_named():
    with pytest.raises(ValueError, match="n must be finite; got nan for 'b'"):
        mt.from_test("g1", t=T, n={"b": np.nan, "c": 9, "a": 9})


@pytest.mark.parametrize("held", [dict, pd.Series])
@pytest.mark.parametrize(("effect", "error"), [("effect", "error"), ("dose", "Residual"), ("ddof1", "ddof2")])
def test_named_df_are_not_read_backwards(held, effect, error):
    found = mt.from_test("partialeta2", F=5, df=held({effect: 2, error: 30}))
    assert found.partialeta2 == pytest.approx(10 / 40)
    for call in (lambda df: mt.from_test("partialeta2", F=5, df=df), lambda df: mt.ncpci(5, "F", df)):
        with pytest.raises(ValueError, match=f"the effect's and then the error's.*{error}"):
            call(held({error: 30, effect: 2}))
