"""from_anova against the raw-data functions and statsmodels' own tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.formula.api import ols, wls
from statsmodels.stats.anova import AnovaRM, anova_lm

import mestoolbox as mt
from tests.support.designs import OMEGAS, VARIANCE, numbers

STUDY = mt.example_data().assign(clever=lambda frame: np.where(frame.iq > 108, "yes", "no"))
UNBALANCED = STUDY.iloc[3:56]
MEASURES = VARIANCE + OMEGAS


@pytest.mark.parametrize(
    "formula", ["rt_post ~ group * sex", "rt_post ~ C(group, Helmert) * C(sex, Treatment('male'))"]
)
def test_a_model_gives_type_three_whatever_its_coding(formula):
    raw = mt.mes2way("rt_post", ["group", "sex"], MEASURES, data=UNBALANCED, ci="exact")
    assert_allclose(numbers(mt.from_anova(ols(formula, UNBALANCED).fit(), MEASURES)), numbers(raw), atol=1e-9)


def test_three_factors_and_a_covariate_as_anova_lm():
    table = anova_lm(ols("rt_post ~ C(group, Sum) * C(sex, Sum) * C(clever, Sum) + rt_pre", STUDY).fit(), typ=3)
    from_model = mt.from_anova(ols("rt_post ~ group * sex * clever + rt_pre", STUDY).fit(), "partialeta2")
    from_table = mt.from_anova(table, "partialeta2")
    assert "Intercept" not in from_table.effects
    assert_allclose(from_table.partialeta2, (table.sum_sq / (table.sum_sq + table.sum_sq["Residual"]))[1:-1])
    assert_allclose(numbers(from_model), numbers(from_table), atol=1e-9)


def test_the_total_of_a_table():
    model = ols("rt_post ~ group * sex", STUDY).fit()
    expected = mt.from_anova(model, "eta2").eta2
    assert_allclose(mt.from_anova(anova_lm(model), "eta2").eta2, expected)
    with pytest.warns(mt.MesWarning, match="only for a balanced design"):
        assert_allclose(mt.from_anova(anova_lm(model, typ=2), "eta2").eta2, expected)
    with pytest.raises(ValueError, match="pass the fitted model"):
        mt.from_anova(anova_lm(ols("rt_post ~ group * sex", UNBALANCED).fit(), typ=2), "omega2")


def test_constant_data_give_nan():
    with np.errstate(all="ignore"):
        model = ols("flat ~ group", STUDY.assign(flat=0.1)).fit()
    with pytest.warns(mt.DegenerateDataWarning):
        assert np.isnan(mt.from_anova(model, "eta2").eta2).all()


def test_repeated_measures():
    long = mt.example_data("bootes").reset_index().melt("index", ["Meas1", "Meas2", "Meas3"], "time")
    fit, measures = AnovaRM(long, "value", "index", ["time"]).fit(), ["partialeta2", "partialomega2", "partialepsilon2"]
    raw = mt.mes1way("value", measures, group="time", is_dep=True, ci="exact", data=long)
    assert_allclose(numbers(mt.from_anova(fit, measures)), numbers(raw))
    with pytest.raises(ValueError, match="no sums of squares"):
        mt.from_anova(fit, "eta2")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: ols("iq ~ group", STUDY), "call .fit"),
        (lambda: wls("iq ~ group", STUDY, weights=STUDY.iq).fit(), "OLS model"),
        (lambda: ols("iq ~ 0 + group", STUDY).fit(), "needs an intercept"),
        (lambda: ols("iq ~ group:sex", STUDY).fit(), "lower-order terms"),
        (lambda: anova_lm(ols("iq ~ group", STUDY).fit(), typ=2, robust="hc3").assign(F=9.0), "F values"),
        (lambda: STUDY, "columns 'sum_sq' and 'df'"),
    ],
)
def test_refusals(source, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mt.from_anova(source(), "partialeta2")
