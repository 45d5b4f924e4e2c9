"""DataFrames, labels and named contrasts, against the same analyses on plain arrays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mestoolbox as mt
from tests.support.designs import numbers

STUDY = mt.example_data()
LONG = STUDY.melt(["subject", "group", "sex"], ["rt_pre", "rt_post"], "time", "rt")
CONTROL, LOW, HIGH = STUDY.rt_post.to_numpy().reshape(3, 20)


def assert_same(first, second):
    assert_allclose(numbers(first), numbers(second), atol=1e-12)


def test_long_data_and_levels():
    result = mt.mes(
        "rt_post", esm="hedgesg", group="group", levels=["high dose", "control"], data=STUDY.assign(note=None)
    )
    assert_same(result, mt.mes(HIGH, CONTROL, "hedgesg"))
    assert result.to_frame().effect[0] == "high dose − control"
    with pytest.raises(ValueError, match="Pick two with levels="):
        mt.mes("rt_post", esm="hedgesg", group="group", data=STUDY)


def test_categoricals_keep_their_order_and_lose_unused_levels():
    ordered = pd.Categorical(STUDY.group, ["high dose", "nobody", "low dose", "control"])
    result = mt.mes1way(STUDY.rt_post, "psi", group=ordered, c_weight=[1, 0, -1])
    assert result.effects[1] == "high dose − control"
    assert result.psi[1] == pytest.approx(HIGH.mean() - CONTROL.mean())


def test_subjects_are_matched_whatever_the_row_order():
    options = {"esm": "mdbysd", "group": "time", "levels": ["rt_post", "rt_pre"], "subject": "subject", "is_dep": True}
    assert_same(
        mt.mes("rt", data=LONG.sample(frac=1, random_state=1), **options),
        mt.mes("rt_post", "rt_pre", "mdbysd", is_dep=True, data=STUDY),
    )
    with pytest.warns(mt.MissingDataWarning, match="dropped subject 3 "):
        assert_same(
            mt.mes("rt", data=LONG.drop(2), **options),
            mt.mes("rt_post", "rt_pre", "mdbysd", is_dep=True, data=STUDY.drop(2)),
        )


def test_misplaced_subjects_are_named():
    options = {"subject": "subject", "is_dep": (False, True)}
    with pytest.raises(ValueError, match=r"subject 5 has more than one row in the cell \(control, rt_pre\)"):
        mt.mes2way("rt", ["group", "time"], "eta2", data=pd.concat([LONG, LONG.iloc[[4]]]), **options)
    with pytest.raises(ValueError, match="subject 7 is in more than one group of 'group'"):
        mt.mes2way(
            "rt",
            ["group", "time"],
            "eta2",
            data=LONG.assign(group=LONG.group.where(LONG.index != 6, "low dose")),
            **options,
        )


def test_missing_labels_and_values_warn():
    with pytest.warns(mt.MissingDataWarning, match="label is missing"):
        result = mt.mes1way(STUDY.iq, "eta2", group=STUDY.group.where(STUDY.index != 30))
    assert result.n.tolist() == [20, 19, 20]
    with pytest.warns(mt.MissingDataWarning, match="subjects with a missing value"):
        result = mt.mes2way(LONG.rt.where(LONG.index != 0), LONG[["sex", "time"]], "eta2", is_dep=(0, 1))
    assert result.n.tolist() == [[29, 29], [30, 30]]


def test_rows_and_columns_are_vectors():
    assert_same(mt.mes(HIGH[None], CONTROL[:, None], "md"), mt.mes(HIGH, CONTROL, "md"))
    assert isinstance(mt.mes(HIGH[None], CONTROL[:, None], "md").md, float)


def test_outcomes_are_matched_by_label():
    x, y = STUDY[["iq", "impulse"]][:30], STUDY[["impulse", "iq"]][30:]
    frame = mt.mes(x, y, "md").to_frame()
    assert dict(zip(frame.outcome, frame.estimate, strict=True)) == pytest.approx((x.mean() - y.mean()).to_dict())
    assert_allclose(mt.mes(x, y.mean(), "g1").g1, ((x.mean() - y.mean()) / x.std())[x.columns])
    with pytest.raises(ValueError, match="label their outcomes differently"):
        mt.mes(x, STUDY[["rt_pre", "iq"]], "md")
    with pytest.warns(mt.MesWarning, match="matched by position"):
        mt.mes(STUDY.rt_pre, STUDY.rt_post[::-1], "md", is_dep=True)


def test_xarray_coordinates_carry_through():
    coords = {"channel": ["Cz", "Pz", "Oz"], "time": [0.0, 0.1, 0.2]}
    x, y = (
        xr.DataArray(values, coords, ["trial", *coords])
        for values in np.random.default_rng(0).normal(size=(2, 8, 3, 3))
    )
    result = mt.mes(x, y.transpose("trial", "time", "channel").sortby("channel"), "md")
    xr.testing.assert_allclose(result.to_xarray().md, x.mean("trial") - y.mean("trial"))
    assert result.to_xarray().md_ci.dims == ("limit", "channel", "time")
    assert result.to_frame().set_index(["channel", "time"]).estimate["Pz", 0.2] == result.md[1, 2]
    assert mt.mes1way(x, "eta2", group=[0, 1] * 4).to_xarray().eta2.dims == ("effect", "channel", "time")


def test_xarray_observations_must_come_first():
    square = xr.DataArray(np.eye(4), dims=["trial", "time"])
    with pytest.raises(ValueError, match="observations first"):
        mt.mes(square, square.T, "md")


def test_crosstab():
    errors = np.where(STUDY.com_post > 5, "many", "some")
    table = pd.crosstab(STUDY.sex, errors, colnames=["errors"])
    assert_same(mt.mestab(table), mt.mestab(table.to_numpy()))
    assert "risk of errors = many in sex = female against male" in str(mt.mestab(table))
    with pytest.raises(ValueError, match="margins"):
        mt.mestab(pd.crosstab(STUDY.sex, errors, margins=True))


@pytest.mark.parametrize(
    ("options", "weights", "labels"),
    [
        (
            {"c_weight": "pairwise"},
            [[1, -1, 0], [1, 0, -1], [0, 1, -1]],
            ["control − low dose", "control − high dose", "low dose − high dose"],
        ),
        (
            {"c_weight": "control", "control": "low dose"},
            [[1, -1, 0], [0, -1, 1]],
            ["control − low dose", "high dose − low dose"],
        ),
        (
            {"c_weight": "trend", "levels": ["control", "low dose", "high dose"]},
            [[-1, 0, 1], [0.5, -1, 0.5]],
            ["linear trend", "quadratic trend"],
        ),
        (
            {"c_weight": {"high dose": -0.5, "low dose": -0.5, "control": 1}},
            [[1, -0.5, -0.5]],
            ["control − mean(low dose, high dose)"],
        ),
    ],
)
def test_named_contrasts(options, weights, labels):
    result = mt.mes1way("rt_post", "g_psi", group="group", data=STUDY, simultaneous="bonferroni", **options)
    assert result.effects == ["group", *labels]
    assert_allclose(result.c_weight, weights, atol=1e-12)
    assert_same(result, mt.mes1way([CONTROL, LOW, HIGH], "g_psi", c_weight=weights, conf_level=1 - 0.05 / len(labels)))


def test_numeric_levels_space_a_trend():
    result = mt.mes1way("Meas1", "psi", group="Dosage", c_weight="trend", data=mt.example_data("bootes")[::-1])
    assert_allclose(result.c_weight[0], [1, -0.2, -0.8])


def test_simple_comparisons_at_every_level():
    options = {"subject": "subject", "is_dep": (False, True), "data": LONG}
    result = mt.mes2way("rt", ["group", "time"], "psi", c_weight="pairwise", compare="group", simple=True, **options)
    assert (result.contrast.type, result.effects[3], len(result.effects)) == (
        "simple1",
        "control − high dose at rt_post",
        9,
    )
    assert_allclose(result.psi_ci[3:6], mt.mes1way([CONTROL, HIGH, LOW], "psi", c_weight="pairwise").psi_ci[1:])
    main = mt.mes2way("rt", ["group", "time"], "psi", c_weight="pairwise", compare="time", **options)
    assert_array_equal(main.psi_ci, mt.mes2way("rt", ["group", "time"], "psi", c_weight=[1, -1], **options).psi_ci)
    assert (main.contrast.type, main.effects[3]) == ("main2", "rt_post − rt_pre")


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[1], [0], [0]], "does not sum to 0"),
        ([[2, -2]], "do not sum to 2"),
        ([[1, -1], [1, -1], [0, 0]], "doubly centred"),
    ],
)
def test_odd_weights_warn(weights, message):
    with pytest.warns(mt.MesWarning, match=message):
        mt.mes2way("iq", ["group", "sex"], "psi" if "to 2" not in message else "g_psi", c_weight=weights, data=STUDY)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1], "fits both factors"),
        ([[1, np.nan], [np.nan, -1]], "one whole row"),
        ([[0, 0]], "other than 0"),
        ("pairwise", "needs compare="),
    ],
)
def test_unclear_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        mt.mes2way("rt", ["sex", "time"], "psi", c_weight=weights, data=LONG)
