"""from_summary must give what the raw data give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mestoolbox as mt
from tests.support.designs import DESIGNS, NEED_DATA, numbers


@pytest.mark.parametrize(
    "options", [{}, {"ci": "bonett"}, {"ci": "exact"}, {"standardizer": "control", "bias_correct": "exact"}], ids=str
)
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_equals_the_raw_data_call(design, options):
    groups, measures = design.draw(2), [name for name in design.measures if name not in NEED_DATA]
    mean, sd, n = (
        np.reshape([f(cell) for cell in design.cells(groups)], design.shape)
        for f in (np.mean, lambda c: c.std(ddof=1), len)
    )
    setting = {"is_dep": design.repeated if len(design.shape) == 2 else design.repeated[0], "c_weight": design.weights}
    setting |= {"corr": [np.corrcoef(group.T) for group in groups]} if any(design.repeated) else {}
    setting |= {"y": 2.0} if design.shape == (1,) else {}
    raw, published = (
        design.analyse(groups, measures, **options),
        mt.from_summary(mean, sd, n, measures, **setting, **options),
    )
    assert_allclose(numbers(published), numbers(raw), atol=1e-9)
    assert published.keys() == raw.keys()
    assert list(published.to_frame().ci_type) == list(raw.to_frame().ci_type)
    assert_allclose(published.n, raw.n)
    if "table" in raw:
        assert_allclose(published.table, raw.table, atol=1e-9)


def test_labels_order_the_other_arguments():
    by_label = mt.from_summary(
        {"drug": 5, "placebo": 3}, {"placebo": 1, "drug": 2}, pd.Series({"placebo": 30, "drug": 10}), "hedgesg"
    )
    assert by_label.hedgesg == mt.from_summary([5, 3], [2, 1], [10, 30], "hedgesg").hedgesg
    assert "drug − placebo" in str(by_label)


def test_a_single_row_is_a_vector():
    assert (
        mt.from_summary([[5, 3]], [[2], [1]], 9, "hedgesg").hedgesg
        == mt.from_summary([5, 3], [2, 1], 9, "hedgesg").hedgesg
    )


def test_recommended_falls_back_on_formulas():
    result = mt.from_summary([5, 3, 4], 2, 12, ["psi", "g_psi", "eta2"], c_weight=[1, -1, 0], ci="recommended")
    assert (result.psi_ci_type[1], result.g_psi_ci_type[1]) == ("welch", "tied bonett")
    assert np.isfinite(result.eta2_ci).all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2], 1, 9, "auroc"), {}, "needs the raw data"),
        (([1, 2], 1, 9, "md"), {"n_boot": 2000}, "raw data"),
        (([1, 2], 1, 9, "md"), {"ci": "bca"}, "without the raw data"),
        (([1, 2], 1, 9, "md"), {"is_dep": True}, "corr must give"),
        (([1, 2], 1, 9, "md"), {"corr": 0.5}, "set is_dep"),
        (([1, 2], 1, [9, 10], "md"), {"is_dep": True, "corr": 0.5}, "n must be the same"),
        (([1, 2, 3], 1, 9, "eta2"), {"is_dep": True, "corr": -0.9}, "corr is impossible"),
        (([1, 2], 1, 9, "md"), {"is_dep": True, "corr": 70}, "between -1 and 1"),
        (([1, 2], -1, 9, "md"), {}, "sd must not be negative"),
        (([1, 2], [1, 2, 3], 9, "md"), {}, "one per mean"),
        (([1, 2], 1, 9.5, "md"), {}, "whole numbers"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        mt.from_summary(*arguments, **options)
