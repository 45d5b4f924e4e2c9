"""mesnway on seeded random designs, against statsmodels, SciPy and the one- and two-way functions."""

import itertools
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.formula.api import ols
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.anova import AnovaRM, anova_lm

import mestoolbox as mt
from tests.support.designs import OMEGAS, VARIANCE, numbers

pytestmark = pytest.mark.filterwarnings("ignore::mestoolbox.DoubtfulIntervalWarning")


class Study:
    """Unequal groups, unequal variances and no sphericity, in shuffled rows. `kinds` has b or r for each factor."""

    def __init__(self, kinds, seed):
        rng = self.rng = np.random.default_rng([seed, *kinds.encode()])
        self.names = list("uvwxyz"[: len(kinds)])
        self.shape = dict(zip(self.names, rng.integers(2, 3 if len(kinds) > 4 else 4, len(kinds)), strict=True))
        self.repeated = [name for name, kind in zip(self.names, kinds, strict=True) if kind == "r"]
        self.between = [name for name in self.names if name not in self.repeated]
        conditions = list(np.ndindex(*(self.shape[name] for name in self.repeated)))
        mixer, rows, subjects = rng.normal(size=(len(conditions),) * 2), [], itertools.count()
        for group in np.ndindex(*(self.shape[name] for name in self.between)):
            means = rng.normal(50, 1, len(conditions))
            for subject in itertools.islice(subjects, rng.integers(4, 8)):
                age, dose = rng.normal(means[0], 2), rng.gamma(2)
                values = means + 0.4 * age - dose + rng.normal(size=len(conditions)) @ mixer
                rows += [(subject, age, dose, *group, *at, y) for at, y in zip(conditions, values, strict=True)]
        columns = ["id", "age", "dose", *self.between, *self.repeated, "value"]
        self.frame = pd.DataFrame(rows, columns=columns).sample(frac=1, random_state=seed)

    def analyse(self, esm, **options):
        given = {"group": self.names, "is_dep": self.repeated, "subject": "id", "data": self.frame, "ci": "exact"}
        return mt.mesnway("value", esm=esm, **given | options)

    def weights(self, name):
        centred = (drawn := self.rng.normal(size=self.shape[name])) - drawn.mean()
        return 2 * centred / np.abs(centred).sum()

    def over(self, names, rows_of):
        """Weights over the level combinations of these factors. A factor without rows is averaged over."""
        means = {name: np.full(self.shape[name], 1 / self.shape[name]) for name in names}
        return reduce(np.kron, [np.atleast_2d(rows_of.get(name, means[name])) for name in names], np.ones((1, 1)))

    def by_subject(self):
        """Each subject's values, and a column of 0s and 1s for each group."""
        wide = self.frame.pivot_table("value", [*self.between, "id"], self.repeated or None)
        return wide.to_numpy(), pd.get_dummies(wide.groupby(self.between).ngroup()).to_numpy(float)


def in_order(table, result):
    """statsmodels' rows, in the order of ours."""
    names = [sorted(label.replace("C(", "").replace(", Sum)", "").split(":")) for label in table.index]
    return table.iloc[[names.index(sorted(label.split(" × "))) for label in result.effects]]


@pytest.mark.parametrize("covariates", [[], ["age"], ["dose", "age"]], ids=len)
@pytest.mark.parametrize("kinds", ["b", "bb", "bbb", "bbbb"])
def test_independent_factors_as_ols(kinds, covariates):
    study = Study(kinds, len(covariates))
    terms = ["*".join(f"C({name}, Sum)" for name in study.names), *covariates]
    fit = ols(f"value ~ {' + '.join(terms)}", study.frame).fit()
    result = study.analyse(["eta2", "partialeta2", "partialepsilon2", "cohensf"], covariates=covariates or None)
    expected = in_order(anova_lm(fit, typ=3), result)
    assert_allclose(result.table.loc[result.effects, ["SS", "df", "F", "p"]], expected, rtol=1e-7)
    assert_allclose(result.eta2, expected.sum_sq / fit.centered_tss)
    assert_allclose(result.partialeta2, expected.sum_sq / (expected.sum_sq + fit.ssr))
    assert_allclose(result.partialepsilon2, (expected.F - 1) / (expected.F + fit.df_resid / expected.df))
    assert_allclose(result.cohensf, np.sqrt(expected.sum_sq / fit.ssr))


@pytest.mark.parametrize("kinds", ["r", "rr", "rrr", "rrrr", "rrrrrr"])
def test_repeated_factors_as_anovarm(kinds):
    study = Study(kinds, 0)
    result = study.analyse("partialeta2")
    f, df, error_df, p = in_order(AnovaRM(study.frame, "value", "id", study.names).fit().anova_table, result).T.values
    assert_allclose(result.table.loc[result.effects, ["F", "df", "p"]].T, [f, df, p], rtol=1e-6)
    assert_allclose(result.partialeta2, f * df / (f * df + error_df), rtol=1e-6)


@pytest.mark.parametrize("kinds", ["br", "rb", "brr", "rbr", "bbr", "brbr", "rbrbr"])
def test_mixed_designs_as_ols_of_the_subjects_scores(kinds):
    study = Study(kinds, 1)
    result, (values, groups) = study.analyse("generalizedeta2", ci="recommended"), study.by_subject()
    all_errors = np.square(OLS(values, groups).fit().resid).sum()
    for label, share in zip(result.effects, result.generalizedeta2, strict=True):
        bases = {name: linalg.null_space(np.ones((1, study.shape[name]))).T for name in label.split(" × ")}
        within, between = study.over(study.repeated, bases), study.over(study.between, bases)
        fits = [OLS(values @ (row / np.linalg.norm(row)), groups).fit() for row in within]
        ss = sum(fit.f_test(between).fvalue * len(between) * fit.mse_resid for fit in fits)
        df, error_df = len(within) * len(between), len(within) * fits[0].df_resid
        f = ss / df / np.mean([fit.mse_resid for fit in fits])
        row = result.table.loc[label]
        assert_allclose([row.SS, row.F, row.p, share], [ss, f, stats.f.sf(f, df, error_df), ss / (ss + all_errors)])
        if set(bases) & set(study.repeated):
            roots = linalg.svdvals([fit.resid for fit in fits]) ** 2
            epsilon = roots.sum() ** 2 / (len(within) * np.square(roots).sum())
            assert_allclose([row.epsilon_gg, row.p_gg], [epsilon, stats.f.sf(f, df * epsilon, error_df * epsilon)])


@pytest.mark.parametrize("n_compared", [1, 2])
@pytest.mark.parametrize("kinds", ["bbb", "brr", "rbb", "rbbr"])
def test_contrasts_as_t_tests_of_ols(kinds, n_compared):
    study = Study(kinds, n_compared)
    *compared, fixed = study.rng.permutation(study.names)[: n_compared + 1].tolist()
    weights, (values, groups) = {name: study.weights(name) for name in compared}, study.by_subject()
    result = study.analyse(["psi", "g_psi"], c_weight=weights, compare=compared, simple=[fixed])
    pooled_sd = np.sqrt(np.mean([OLS(column, groups).fit().mse_resid for column in values.T]))
    for row, level in enumerate(np.eye(study.shape[fixed]), start=2 ** len(kinds) - 1):
        scores = values @ study.over(study.repeated, weights | {fixed: level})[0]
        test = OLS(scores, groups).fit().t_test(study.over(study.between, weights | {fixed: level}))
        assert_allclose([result.psi[row], result.g_psi[row] * pooled_sd], test.effect[0])
        assert_allclose([*result.psi_ci[row], result.table.p.iloc[row]], [*test.conf_int()[0], test.pvalue])


def test_adjusted_contrast_and_means_as_ols():
    study = Study("bbb", 3)
    frame, weights = study.frame, study.weights("v")
    result = study.analyse(["psi", "g_psi"], covariates=["age", "dose"], c_weight=weights, compare="v")
    cells = pd.get_dummies(frame.groupby(study.names).ngroup()).to_numpy(float)
    fit = OLS(frame.value.to_numpy(), np.c_[cells, frame[["age", "dose"]] - frame[["age", "dose"]].mean()]).fit()
    test = fit.t_test([*study.over(study.names, {"v": weights})[0], 0, 0])
    assert_allclose(result.psi_ci[-1], test.conf_int()[0])
    assert_allclose(result.g_psi[-1], test.effect[0] / np.sqrt(OLS(frame.value, cells).fit().mse_resid))
    assert_allclose(result.cell_means.ravel(), fit.params[:-2])


def test_leaving_one_out_fits_the_slopes_again():
    study = Study("b", 4)
    frame, weights = study.frame, study.weights("u")
    columns, values = np.c_[pd.get_dummies(frame.u).to_numpy(float), frame.age], frame.value.to_numpy()
    fits = [OLS(np.delete(values, at), np.delete(columns, at, 0)).fit() for at in range(len(frame))]
    left_out = pd.Series([fit.params[:-1] @ weights for fit in fits]).groupby(frame.u.to_numpy())
    result = study.analyse("psi", covariates="age", c_weight=weights, ci="jackknife")
    assert result.psi_se[-1] == pytest.approx(np.sqrt((left_out.var(ddof=0) * (left_out.size() - 1)).sum()))


def test_resamples_fit_the_slopes_again():
    """With groups far apart on the covariate, most of the contrast's error is the slope's."""
    rng, group = np.random.default_rng(0), np.repeat([0, 1], 200)
    covariate = rng.normal(6 * group)
    values = covariate + rng.normal(size=400)
    expected = OLS(values, np.c_[1 - group, group, covariate]).fit(cov_type="HC0").t_test([1, -1, 0])
    result = mt.mesnway(values, group, "psi", covariates=covariate, c_weight=[1, -1], n_boot=4_000, rng=1)
    assert_allclose(result.psi_ci[-1], expected.conf_int()[0], atol=0.15 * expected.sd.item())


def test_cell_means_have_their_own_t_intervals():
    study = Study("rbr", 5)
    result = study.analyse("partialeta2", conf_level=0.9)
    for cell, values in study.frame.groupby(study.names).value:
        assert result.cell_means[cell] == pytest.approx(values.mean())
        assert_allclose(result.cell_means_ci[cell], stats.ttest_1samp(values, 0).confidence_interval(0.9))


@pytest.mark.parametrize("kinds", ["b", "r", "bb", "br", "rb", "rr"])
def test_one_and_two_factors_as_their_own_functions(kinds):
    study = Study(kinds, 6)
    esm = VARIANCE + OMEGAS * (kinds in ("b", "r", "bb"))
    given = {"subject": "id", "data": study.frame.sort_values(study.names), "ci": "exact"}
    if len(kinds) == 1:
        own = mt.mes1way("value", esm, group="u", is_dep=kinds == "r", **given)
    else:
        own = mt.mes2way("value", study.names, esm, is_dep=[kind == "r" for kind in kinds], **given)
    general = study.analyse(esm)
    assert_allclose(numbers(general), numbers(own), rtol=1e-9)
    pd.testing.assert_frame_equal(general.table, own.table)


@pytest.mark.parametrize(("kinds", "covariates"), [("bbb", ["age", "dose"]), ("brr", None), ("rbrb", None)])
def test_order_of_rows_and_factors_changes_no_value(kinds, covariates):
    study = Study(kinds, 7)
    esm = ["eta2", "partialepsilon2", "psi", "g_psi"]
    options = {"covariates": covariates, "c_weight": "pairwise", "compare": "v", "simple": ["u"], "ci": "recommended"}
    first = study.analyse(esm, **options)
    second = study.analyse(esm, group=study.names[::-1], data=study.frame.iloc[::-1], **options)
    labels = [sorted(label.split(" × ")) for label in second.effects]
    rows = [labels.index(sorted(label.split(" × "))) for label in first.effects]
    for field in [*esm, *(f"{name}_ci" for name in esm)]:
        assert_allclose(first[field], second[field][rows], rtol=1e-7, atol=1e-10)
    assert_allclose(first.cell_means, second.cell_means.T)
