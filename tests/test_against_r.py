"""Values from R, written by data/r_values.R."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import mestoolbox as mt

R = json.loads((Path(__file__).parent / "data" / "r_values.json").read_text())
STUDY = mt.example_data()
LONG = mt.example_data("bootes").reset_index().melt(["index", "Gender"], ["Meas1", "Meas2", "Meas3"], "time")
UNBALANCED = LONG[LONG["index"] > 1]


@pytest.mark.parametrize(("column", "n_controls"), [("rt_post", 20), ("com_post", 13)])
def test_delong_as_proc(column, n_controls):
    x, y = STUDY[column][STUDY.group == "high dose"], STUDY[column][:n_controls]
    area, variance = R["delong"][column].values()
    result = mt.mes(x, y, "auroc", ci="delong")
    assert result.auroc == pytest.approx(area)
    half_width = special.ndtri(0.975) * np.sqrt(variance) / (area * (1 - area))
    assert_allclose(special.logit(result.auroc_ci), special.logit(area) + np.array([-1, 1]) * half_width)


@pytest.mark.parametrize("design", ["one_way", "mixed"])
def test_repeated_measures_as_afex(design):
    measures = ["generalizedeta2", "partialepsilon2"]
    if design == "one_way":
        result = mt.mes1way("value", measures, group="time", subject="index", is_dep=True, data=LONG)
    else:
        result = mt.mes2way("value", ["Gender", "time"], measures, subject="index", is_dep=(0, 1), data=UNBALANCED)
    expected, table = {name: np.ravel(values) for name, values in R[design].items()}, result.table.loc[result.effects]
    assert_allclose(table[["F", "p", "generalizedeta2"]].T, [expected["F"], expected["p"], expected["ges"]])
    # effectsize reports a negative estimate as 0, or as it is, depending on its version.
    assert_allclose(np.maximum(result.partialepsilon2, 0), np.maximum(expected["partial_epsilon"], 0))
    repeated = table.index.str.contains("time")
    assert_allclose(table.epsilon_gg[repeated], expected["epsilon_gg"][repeated])
    assert_allclose(table.p_gg[repeated], expected["p_gg"][repeated])
    assert table.epsilon_gg[~repeated].isna().all()


def test_contrast_against_its_own_scores_as_emmeans():
    options = {"subject": "index", "is_dep": (0, 1), "c_weight": [1, 0, -1], "t_denom": "sd", "data": UNBALANCED}
    result = mt.mes2way("value", ["Gender", "time"], "psi", **options)
    assert_allclose(
        [result.psi[3], *result.psi_ci[3], result.table.p.iloc[3]], np.hstack(list(R["own_scores"].values()))
    )


def test_between_design_as_effectsize():
    result = mt.mes2way("rt_post", ["group", "sex"], ["epsilon2", "partialepsilon2", "generalizedeta2"], data=STUDY)
    assert_allclose(np.maximum(result.epsilon2, 0), np.maximum(R["between"]["epsilon"], 0))
    assert_allclose(np.maximum(result.partialepsilon2, 0), np.maximum(R["between"]["partial_epsilon"], 0))
    assert_allclose(result.generalizedeta2, R["between"]["generalized"])
