"""What programs may rely on. Lists here may grow; nothing in them may change or go."""

import inspect
import operator
import re
import subprocess
import sys

import pandas as pd
import pytest

import mestoolbox as mt
from mestoolbox.command.parser import build_parser
from tests.support.designs import BY_NAME, own_warnings_ignored

SIGNATURES = {
    "bootes": (
        "data * data_col=None group_col=None block_col=None effect_type='unstandardized' contrast=None "
        "slope_levels=None glass_control=None scale_weights=True n_boot=2000 ci='bca' conf_level=0.95 "
        "rng=None plot=False"
    ),
    "estimation_plot": ("x y=None esm='md' * ax=None **options"),
    "example_data": ("name='study'"),
    "from_anova": (
        "model_or_table esm * conf_level=0.95 ci=None zero_lower=False alternative='two-sided' simultaneous=None"
    ),
    "from_summary": ("mean sd n esm * corr=None is_dep=None c_weight=None **options"),
    "load": ("path * encoding=None delimiter=None decimal=None thousands=None header='auto' sheet=None missing=None"),
    "mes": (
        "x y=None esm=None * is_dep=False miss_val='listwise' exact_ci=False roc_t_boot=False tr_cutoff=1.0 "
        "tr_meth='count' do_plot=False group=None levels=None conf_level=0.95 n_boot=0 rng=None compat=None "
        "ci=None zero_lower=False alternative='two-sided' standardizer=None control=None bias_correct=None "
        "simultaneous=None data=None subject=None workers=None progress=None"
    ),
    "mes1way": (
        "x esm * group=None is_dep=False miss_val=None c_weight=None t_denom='sd' levels=None conf_level=0.95 "
        "n_boot=0 rng=None compat=None ci=None zero_lower=False alternative='two-sided' standardizer=None "
        "control=None bias_correct=None simultaneous=None data=None subject=None workers=None progress=None"
    ),
    "mes2way": (
        "x group esm * f_name=None is_dep=(False,False) c_weight=None t_denom='msw' do_data_plot=False "
        "compare=None simple=False conf_level=0.95 n_boot=0 rng=None compat=None ci=None zero_lower=False "
        "alternative='two-sided' standardizer=None control=None bias_correct=None simultaneous=None data=None "
        "subject=None workers=None progress=None"
    ),
    "mestab": (
        "table * conf_level=0.95 n_boot=0 rng=None compat=None ci=None zero_lower=False "
        "alternative='two-sided' simultaneous=None workers=None progress=None"
    ),
    "ncpci": ("x f_type df * conf_level=0.95 prec=1e-06 do_animate=False"),
    "simulate_coverage": (
        "design n measure methods=('default','recommended') * mean=None sd=None corr=None shape=None "
        "n_rep=10000 rng=None progress=None **options"
    ),
    "Result.to_frame": ("self"),
    "Result.to_xarray": ("self"),
    "Result.to_markdown": ("self"),
    "Result.to_latex": ("self"),
    "Result.apa": ("self measure=None * style='text' decimals=2"),
    "Result.plot": ("self measure=None * ax=None effect=None"),
    "Result.save": ("self path"),
    "Result.keys": ("self"),
}
FLAGS = {
    "mes": (
        "help x esm subject standardizer bias-correct y value group levels control is-dep miss-val exact-ci "
        "roc-t-boot tr-cutoff tr-meth ci conf-level n-boot rng alternative simultaneous zero-lower compat "
        "format output plot encoding delimiter decimal thousands header sheet missing"
    ),
    "mes1way": (
        "help x esm subject standardizer bias-correct group levels control is-dep miss-val c-weight t-denom "
        "ci conf-level n-boot rng alternative simultaneous zero-lower compat format output plot encoding "
        "delimiter decimal thousands header sheet missing"
    ),
    "mes2way": (
        "help x esm subject standardizer bias-correct group is-dep c-weight t-denom compare simple control ci "
        "conf-level n-boot rng alternative simultaneous zero-lower compat format output plot encoding "
        "delimiter decimal thousands header sheet missing"
    ),
    "mestab": (
        "help rows columns counts ci conf-level n-boot rng alternative simultaneous zero-lower compat format "
        "output plot encoding delimiter decimal thousands header sheet missing"
    ),
}
SHARED_FIELDS = "n is_dep c_weight conf_level n_boot alternative simultaneous"
TABLE_MEASURES = (
    "risk_difference risk_ratio odds_ratio phi cramer_v base_rate sensitivity specificity pos_predict_value "
    "neg_predict_value success_treat success_ctrl"
)


def described(function):
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}".replace(" ", "")
        words.append("**" * (parameter.kind is parameter.VAR_KEYWORD) + parameter.name + default)
    return " ".join(words)


def test_names():
    classes = {"Result", "MesWarning", "DegenerateDataWarning", "MissingDataWarning"}
    assert set(mt.__all__) == {name for name in SIGNATURES if "." not in name} | classes


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature_and_docstring(name):
    function = operator.attrgetter(name)(mt)
    assert described(function) == SIGNATURES[name]
    if "." not in name:
        assert all(section in function.__doc__ for section in ("Parameters", "Returns", ">>>"))
        documented = {
            word.strip("*")
            for line in inspect.getdoc(function).splitlines()
            if line[:1].strip()
            for word in line.partition(" :")[0].split(", ")
        }
        assert set(inspect.signature(function).parameters) <= documented


@pytest.mark.parametrize("analysis", FLAGS)
def test_flags(analysis, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([analysis, "--help"])
    assert set(FLAGS[analysis].split()) <= set(re.findall(r"--([a-z-]+)", capsys.readouterr().out))


@pytest.mark.parametrize(
    ("call", "measures", "others"),
    [
        (lambda: analysed("paired"), " ".join(BY_NAME["paired"].measures), "t"),
        (lambda: analysed("one-sample"), "g1 U3_1", "t"),
        (lambda: analysed("repeated"), " ".join(BY_NAME["repeated"].measures), "effects table"),
        (lambda: analysed("two-way"), " ".join(BY_NAME["two-way"].measures), "effects table contrast"),
        (lambda: mt.mestab([[9, 3], [2, 7]]), TABLE_MEASURES, "chi2 df p"),
        (lambda: mt.bootes([1, 4, 2, 8]), "stat", "bias se replicates weights scaled_weights"),
        (
            lambda: mt.from_anova(pd.DataFrame({"sum_sq": 9, "df": [1, 8]}, ["a", "Residual"]), "eta2"),
            "eta2",
            "effects table",
        ),
    ],
)
def test_fields(call, measures, others):
    of_measures = {name + suffix for name in measures.split() for suffix in ("", "_ci", "_ci_type")}
    assert set(call().keys()) == of_measures | {*SHARED_FIELDS.split(), *others.split()}


def analysed(design):
    with own_warnings_ignored():
        return BY_NAME[design].analyse(BY_NAME[design].draw())


def test_columns_and_records():
    result = mt.mes1way("iq", "eta2", group="group", is_dep=True, data=mt.example_data())
    assert " ".join(result.to_frame()) == "measure effect estimate ci_low ci_high ci_type"
    assert " ".join(result.table) == "SS df MS F p eta2 epsilon_gg p_gg"
    assert [*analysed("paired").t, *analysed("mixed").contrast] == ["tstat", "p", "df", "type", "weight"]
    assert " ".join(mt.simulate_coverage("independent", 5, "md", n_rep=2)) == (
        "measure effect method ci_type true_value coverage mc_error too_low too_high undefined mean_width "
        "median_width power n_rep"
    )


def test_importing_brings_in_nothing_heavy():
    script = "import sys, mestoolbox; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy.stats", "statsmodels", "matplotlib", "dask", "xarray", "tqdm", "openpyxl", "h5py"} & set(loaded)
