"""The same data give the same result in any container and in any labelled order. Plain arrays are the reference."""

import copy
import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mestoolbox as mt
from tests.support.designs import numbers

SEEDS = pytest.mark.parametrize("seed", range(3))
OUTCOMES = ["Cz", "Fz", "Pz"]
IDS = [f"s{at:02}" for at in range(12)]
LEVELS = {"a": ["p", "q"], "b": ["u", "v", "w"]}


def assert_same(first, second):
    assert_allclose(numbers(first), numbers(second), rtol=1e-9, atol=1e-12)


def long_table(seed):
    table = pd.MultiIndex.from_product([IDS, LEVELS["b"]], names=["id", "b"]).to_frame(index=False)
    rng = np.random.default_rng(seed)
    return table.assign(a=np.repeat(LEVELS["a"], 18), y=rng.normal(size=36), z=rng.normal(size=36))


def in_polars(frame):
    return pl.DataFrame(frame.to_dict("list"))


# Each holds a subjects × outcomes frame. The first few keep its labels, so that it may be shuffled.
LABELLED = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.astype("Float64"),
    "xarray": xr.DataArray,
    "xarray on Dask": lambda frame: xr.DataArray(frame).chunk({"channel": 2}),
}
UNLABELLED = {
    "list": lambda frame: frame.to_numpy().tolist(),
    "polars": in_polars,
    "Dask": lambda frame: da.from_array(frame.to_numpy()),
    "list of rows": lambda frame: [row for _, row in frame.iterrows()],
}
OF_SAMPLES = {
    "independent": lambda x, y, z: mt.mes(x, y, ["hedgesg", "auroc"]),
    "paired": lambda x, y, z: mt.mes(x, y, ["mdbysd", "md"], is_dep=True),
    "one sample": lambda x, y, z: mt.mes(x, 0.2, "g1"),
    "one-way list": lambda x, y, z: mt.mes1way([x, y, z], ["eta2", "g_psi"], c_weight="pairwise"),
    "repeated dict": lambda x, y, z: mt.mes1way({"x": x, "y": y, "z": z}, "psibysd", c_weight=[1, 0, -1], is_dep=True),
}


def wide_frames(rng):
    index, columns = pd.Index(IDS, name="id"), pd.Index(OUTCOMES, name="channel")
    return [pd.DataFrame(values, index, columns) for values in rng.normal(size=(3, 12, 3))]


@pytest.mark.parametrize("container", LABELLED | UNLABELLED)
@pytest.mark.parametrize("call", OF_SAMPLES)
def test_samples_in_any_container(call, container):
    frames = wide_frames(np.random.default_rng(0))
    held = map((LABELLED | UNLABELLED)[container], frames)
    assert_same(OF_SAMPLES[call](*held), OF_SAMPLES[call](*(frame.to_numpy() for frame in frames)))


@SEEDS
@pytest.mark.parametrize("container", ["pandas", "xarray"])
@pytest.mark.parametrize("call", OF_SAMPLES)
def test_shuffling_labelled_rows_and_columns_changes_nothing(call, container, seed):
    rng = np.random.default_rng(seed)
    frames = wide_frames(rng)
    shuffled = [LABELLED[container](frame.iloc[rng.permutation(12), rng.permutation(3)]) for frame in frames]
    before = copy.deepcopy(shuffled)
    result = OF_SAMPLES[call](*shuffled).sel(channel=OUTCOMES)
    assert_same(result, OF_SAMPLES[call](*(frame.to_numpy() for frame in frames)))
    assert all(now.equals(then) for now, then in zip(shuffled, before, strict=True))


# `take` gives an argument for a column's name, or for a list of them.
OF_LONG_DATA = {
    "mes": lambda take, **data: mt.mes(take("y"), esm="hedgesg", group=take("a"), levels=LEVELS["a"], **data),
    "mes paired": lambda take, **data: mt.mes(
        take("y"), esm="mdbysd", group=take("b"), levels=["w", "u"], subject=take("id"), is_dep=True, **data
    ),
    "mes aggregated": lambda take, **data: mt.mes(
        take("y"), esm="md", group=take("a"), levels=LEVELS["a"], subject=take("id"), aggregate="median", **data
    ),
    "mes by": lambda take, **data: mt.mes(
        take("y"), esm="md", group=take("a"), levels=["q", "p"], by=take("b"), **data
    ),
    "mes1way": lambda take, **data: mt.mes1way(
        take("y"), "psi", group=take("b"), levels=LEVELS["b"], c_weight="trend", subject=take("id"), is_dep=True, **data
    ),
    "mes2way": lambda take, **data: mt.mes2way(
        take("y"), [take("a"), take("b")], "partialeta2", is_dep=(0, 1), subject=take("id"), **data
    ),
    "mesnway": lambda take, **data: mt.mesnway(
        take("y"), [take("a"), take("b")], "partialeta2", covariates=take("z"), **data
    ),
}
TABLES = {
    "pandas": lambda frame: frame,
    "categories": lambda frame: frame.astype({"a": "category", "b": "category", "id": "category"}),
    "polars": in_polars,
    "polars enums": lambda frame: in_polars(frame).cast({"a": pl.Enum(LEVELS["a"]), "b": pl.Categorical}),
    "dict": lambda frame: frame.to_dict("list"),
    "xarray": lambda frame: xr.Dataset.from_dataframe(frame).set_coords("b"),
}


def of_arrays(call, table):
    return OF_LONG_DATA[call](lambda name: table[name].to_numpy())


@pytest.mark.parametrize("container", TABLES)
@pytest.mark.parametrize("call", OF_LONG_DATA)
def test_long_data_in_any_container_and_order(call, container):
    table = long_table(0)
    held = TABLES[container](table.sample(frac=1, random_state=1))
    assert_same(OF_LONG_DATA[call](str.upper, data=held), of_arrays(call, table))
    assert_same(OF_LONG_DATA[call](held.__getitem__), of_arrays(call, table))


@SEEDS
@pytest.mark.parametrize("container", [pd.Series, xr.DataArray])
@pytest.mark.parametrize("call", OF_LONG_DATA)
def test_each_vector_may_be_shuffled_on_its_own(call, container, seed):
    table, rng = long_table(seed).rename_axis("row"), np.random.default_rng(seed)
    result = OF_LONG_DATA[call](lambda name: container(table[name].iloc[rng.permutation(36)]))
    assert_same(result, of_arrays(call, table))


@pytest.mark.parametrize("container", [pd.DataFrame.copy, in_polars, TABLES["dict"]])
def test_bootes_in_any_container(container):
    table, options = long_table(0), {"contrast": ["p", "q"], "n_boot": 1000, "rng": 1}
    result = mt.bootes(container(table), data_col="Y", group_col="A", block_col="b", **options)
    assert_same(result, mt.bootes(table, data_col="y", group_col="a", block_col="b", **options))
    assert result.stat == pytest.approx(table.y[18:].mean() - table.y[:18].mean())
    assert result.levels == {"a": ["p", "q"]}
    assert result.apa(label=True).startswith("q − p: ")


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame({"ill": [30, 15], "well": [10, 25]}),
        pl.DataFrame({"arm": ["treated", "control"], "ill": [30, 15], "well": [10, 25]}),
        xr.DataArray([[30, 10], [15, 25]], {"arm": ["treated", "control"], "state": ["ill", "well"]}),
        pl.DataFrame({"exposed": [2, 1], "1": [30, 15], "2": [10, 25]}),
        pd.Series({("a", "well"): 10, ("b", "well"): 25, ("a", "ill"): 30, ("b", "ill"): 15}),
        {"ill": {"treated": 30, "control": 15}, "well": {"control": 25, "treated": 10}},
        [pd.Series({"ill": 30, "well": 10}), pd.Series({"well": 25, "ill": 15})],
    ],
)
def test_tables_in_any_container(table):
    assert mt.mestab(table).risk_ratio == pytest.approx(2)


@SEEDS
@pytest.mark.parametrize("container", [pd.DataFrame.copy, xr.DataArray])
def test_published_tables_and_weights_follow_their_labels(container, seed):
    rng = np.random.default_rng(seed)
    a, b = (pd.Index(levels, name=name) for name, levels in LEVELS.items())
    mean, sd = (pd.DataFrame(values, a, b) for values in rng.uniform(1, 2, (2, 2, 3)))
    weights, n = pd.DataFrame(np.outer([1, -1], [1, 0, -1]), a, b), pd.Series([9, 14], a)
    corr = {level: pd.DataFrame(np.corrcoef(rng.normal(size=(3, 9))), b, b.rename("other")) for level in a}

    def shuffled(frame):
        return container(frame.iloc[rng.permutation(len(frame)), rng.permutation(3)])

    measures, options = ["partialeta2", "psi"], {"is_dep": (False, True), "t_denom": "sd"}
    by_label = {level: shuffled(corr[level]) for level in a[::-1]}
    result = mt.from_summary(
        container(mean), shuffled(sd).T, n[::-1], measures, corr=by_label, c_weight=shuffled(weights).T, **options
    )
    plain = [frame.to_numpy() for frame in (mean, sd, n, weights, *corr.values())]
    assert_same(result, mt.from_summary(*plain[:3], measures, c_weight=plain[3], corr=plain[4:], **options))
    assert result.levels == LEVELS


# Each takes two vectors with a number for every study, and gives its results with the studies last.
OF_STUDIES = {
    "from_test t": lambda value, n: mt.from_test("hedgesg", t=value, n=(n, 12)).hedgesg_ci,
    "from_test F": lambda value, n: mt.from_test("partialeta2", F=value, df=(2, n)).partialeta2_ci,
    "convert": lambda value, n: mt.convert(value, "cohensd", "hedgesg", n=(n, 12)),
    "ncpci": lambda value, n: mt.ncpci(value, "F", (2, n)),
    "from_summary": lambda value, n: mt.from_summary(value, 1, n, "eta2").eta2_ci,
}


@SEEDS
@pytest.mark.parametrize("container", [pd.Series, xr.DataArray, dict, pl.Series])
@pytest.mark.parametrize("call", OF_STUDIES)
def test_published_numbers_in_any_container_and_order(call, container, seed):
    rng = np.random.default_rng(seed)
    value, n = (pd.Series(each, IDS[:4]) for each in (rng.uniform(5, 9, 4), rng.permutation(4) + 10))
    shuffled = n if container is pl.Series else n.iloc[rng.permutation(4)]
    held = (pl.Series(each.to_numpy()) if container is pl.Series else container(each) for each in (value, shuffled))
    assert_allclose(OF_STUDIES[call](*held), OF_STUDIES[call](value.to_numpy(), n.to_numpy()))


def test_published_labels_that_only_partly_fit_are_refused():
    with pytest.raises(ValueError, match="sd is labelled 'b', 'c', but the levels are 'a', 'b'"):
        mt.from_summary({"a": 1, "b": 2}, {"b": 1, "c": 2}, 9, "hedgesg")


@pytest.mark.parametrize(
    "labels",
    [
        pd.to_datetime(["2024-01-01", "2024-01-02"], utc=True).repeat(2),
        pd.period_range("2024-01", periods=2, freq="M").repeat(2),
        pd.cut([1, 2, 8, 9], 2),
        pd.MultiIndex.from_arrays([list("aabb"), [1, 1, 2, 2]]),
        np.array([1, 1, 2, 2], ">i4"),
        np.array([1, 1, 2, 2], ">f8"),
        np.array([b"a", b"a", b"b", b"b"]),
        xr.Variable("row", list("aabb")),
        pl.Series([True, True, False, False]),
        da.from_array(np.array([1, 1, 2, 2])),
    ],
    ids=lambda labels: f"{type(labels).__name__} {getattr(labels, 'dtype', '')}"[:30],
)
def test_any_type_of_label(labels):
    result = mt.mes([1.0, 2, 4, 6], esm="md", group=labels)
    assert result.md == -3.5
    assert list(result.levels) == ["group"]


def test_nulls_of_other_frames_are_missing():
    frame = pl.DataFrame({"y": [1, 2, None, 4, 6, 9], "g": [1, 1, 1, 2, 2, None]})
    with pytest.warns(mt.MissingDataWarning, match="1 rows whose label is missing in 'g'"):
        assert mt.mes("y", esm="md", group="g", data=frame).md == -3.5


def test_lazy_frames():
    x, y, z = wide_frames(np.random.default_rng(0))
    assert_same(mt.mes(in_polars(x).lazy(), y, "md"), mt.mes(x, y, "md"))
    assert_same(mt.mes("Cz", "Fz", "md", data=in_polars(z).lazy()), mt.mes(z.Cz, z.Fz, "md"))


def test_pyarrow_tables():
    ordered = pa.DictionaryArray.from_arrays([1, 1, 0, 0], ["b", "a"], ordered=True)
    table = pa.table({"y": [1.0, 2, 4, 6], "g": list("aabb"), "ordered": ordered})
    assert mt.mes("y", esm="md", group="g", data=table).apa(label=True).startswith("a − b: ")
    assert mt.mes("y", esm="md", group="ordered", data=table).md == 3.5


def test_importing_and_plain_calls_load_no_optional_package():
    script = """
import sys, pandas
known = set(sys.modules)
import mestoolbox
mestoolbox.mes("iq", esm="md", group="sex", data=mestoolbox.example_data())
print({"narwhals", "polars", "xarray", "mne", "dask", "matplotlib"} & (set(sys.modules) - known))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
