"""One contract for every public function: the right answer, NaN with our own warning, or a clear error."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mestoolbox as mt
from tests.support.designs import ANOVA, OMEGAS, UNPAIRED, numbers, own_warnings_ignored

X = np.array([200, 3, 17, 255, 90, 41, 8, 130, 77, 19, 220, 5])
Y = np.array([10, 60, 250, 33, 99, 140, 7, 180, 21, 66, 45, 201])
LABELS = np.indices((2, 2, 3))[:2].reshape(2, -1).T
BCA = {"ci": "bca", "n_boot": 1000, "rng": 1}


def labels_for(x, factors):
    return np.resize(np.indices((2, 2)).reshape(2, -1).T, (len(x), 2))[:, :factors]


# Each takes two samples in some container, and options.
OF_SAMPLES = {
    "mes": lambda x, y, **options: mt.mes(x, y, UNPAIRED, **options),
    "mes paired": lambda x, y, **options: mt.mes(x, y, [*UNPAIRED, "mdbysd"], is_dep=True, **options),
    "mes one-sample": lambda x, y, **options: mt.mes(x, 0.1, ["g1", "U3_1"], **options),
    "mes1way": lambda x, y, **options: mt.mes1way([x, y], ANOVA + OMEGAS, c_weight=[1, -1], **options),
    "mes1way repeated": lambda x, y, **options: mt.mes1way([x, y], ANOVA, c_weight=[1, -1], is_dep=True, **options),
    "mes2way": lambda x, y, **options: mt.mes2way(x, labels_for(x, 2), ANOVA, c_weight=[[1, -1]], **options),
    "bootes": lambda x, y, **options: mt.bootes(x, effect_type="hedges.g", **{"rng": 1, **options}),
}
# Each takes twelve numbers.
OF_NUMBERS = {
    "mestab": lambda x, y, **options: mt.mestab(x if isinstance(x, pd.DataFrame) else [x, y], **options),
    "ncpci": lambda x, y, **options: mt.ncpci(x, "t", 9, **options),
    "from_summary": lambda x, y, **options: mt.from_summary(x, 50, 9, "eta2", **options),
    "simulate_coverage": lambda x, y, **options: mt.simulate_coverage(
        "one-way", 5, "eta2", "default", mean=x, n_rep=3, rng=1, **options
    ),
}
EVERY = OF_SAMPLES | OF_NUMBERS
CONTAINERS = {
    "list": list,
    "uint8": lambda v: v.astype(np.uint8),
    "int64": lambda v: v.astype(np.int64),
    "float32": lambda v: v.astype(np.float32),
    "big-endian": lambda v: v.astype(">f8"),
    "objects": lambda v: v.astype(object),
    "read-only": lambda v: np.broadcast_to(v * 1.0, v.shape),
    "strided": lambda v: np.repeat(v[::-1], 3)[::-3],
    "masked": np.ma.array,
    "nullable": lambda v: pd.Series(v, dtype="Int64"),
}
WITH_A_GAP = {
    "nan": lambda v: np.r_[v[:-1], np.nan],
    "inf": lambda v: np.r_[v[:-1], -np.inf],
    "None": lambda v: [*v[:-1], None],
    "masked": lambda v: np.ma.array(v.astype(np.uint8), mask=np.arange(12) == 11),
    "Int64": lambda v: pd.Series([*v[:-1], pd.NA], dtype="Int64"),
    "Float32": lambda v: pd.DataFrame({"v": pd.array([*v[:-1], None], dtype="Float32")}),
}
NOT_NUMBERS = {
    "text": X.astype(str),
    "text column": pd.Series(X.astype(str)),
    "one word": [*X[:-1].astype(object), "n/a"],
    "complex": X + 1j,
    "dates": X.astype("datetime64[D]"),
    "dates column": pd.Series(pd.to_datetime(X, unit="D", utc=True)),
    "time spans": X.astype("timedelta64[s]"),
}
DEGENERATE = {
    "one value": ([1.0], [2.0]),
    "two values": ([1.0, 2.0], [2.0, 5.0]),
    "all ties": ([3] * 12, [3] * 12),
    "flat channel": ([0.1] * 12, [0.1] * 12),
    "two flat channels": ([0.1] * 12, [0.3] * 12),
    "one spike": ([0] * 11 + [1], [0] * 12),
    "all missing": ([np.nan] * 12, Y),
}


def values_of(answer):
    if isinstance(answer, pd.DataFrame):
        return answer.select_dtypes("number").to_numpy()
    return numbers(answer) if isinstance(answer, mt.Result) else answer


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("function", EVERY)
def test_any_container_gives_the_same(function, container):
    x, y = CONTAINERS[container](X), CONTAINERS[container](Y)
    with own_warnings_ignored():
        assert_array_equal(values_of(EVERY[function](x, y)), values_of(EVERY[function](X * 1.0, Y * 1.0)))
    assert_array_equal(np.array(x, float), X)


@pytest.mark.parametrize("function", EVERY)
def test_booleans_are_zeros_and_ones(function):
    with own_warnings_ignored():
        assert_array_equal(
            values_of(EVERY[function](X > 50, Y > 50)), values_of(EVERY[function]((X > 50) * 1.0, (Y > 50) * 1.0))
        )


@pytest.mark.parametrize("gap", WITH_A_GAP)
@pytest.mark.parametrize("function", OF_SAMPLES)
def test_a_missing_value_is_as_if_absent(function, gap):
    y = Y[:-1] if function in ("mes paired", "mes1way repeated") else Y
    with own_warnings_ignored():
        assert_allclose(
            numbers(EVERY[function](WITH_A_GAP[gap](X), Y, **BCA)),
            numbers(EVERY[function](X[:-1], y, **BCA)),
            atol=1e-12,
        )


@pytest.mark.parametrize("kind", NOT_NUMBERS)
@pytest.mark.parametrize("function", EVERY)
def test_what_is_no_number_is_refused(function, kind):
    with pytest.raises(TypeError, match="must hold real numbers"):
        EVERY[function](NOT_NUMBERS[kind], NOT_NUMBERS[kind])


@pytest.mark.parametrize("function", [name for name in EVERY if name != "ncpci"])
def test_empty_input_is_refused(function):
    with pytest.raises(ValueError, match=r"empty|shape \(\d?,? ?0"):
        EVERY[function](np.array([]), np.array([]))


def test_ncpci_of_nothing_and_of_nan():
    assert mt.ncpci([], "t", 3).shape == (2, 0)
    with pytest.warns(mt.DegenerateDataWarning):
        assert np.isnan(mt.ncpci([np.nan, np.inf, 4], "F", (1, 3))[1]).tolist() == [True, True, False]


@pytest.mark.parametrize("method", [None, "bca", "studentized", "normal", "jackknife", "recommended"])
@pytest.mark.parametrize("data", DEGENERATE)
@pytest.mark.parametrize("function", OF_SAMPLES)
def test_degenerate_data_never_pass_silently(function, data, method):
    if function == "bootes" and method in (None, "jackknife", "recommended"):
        method = "percentile"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = EVERY[function](*DEGENERATE[data], ci=method, n_boot=1000 if method else 0, rng=1).to_frame()
        except ValueError as error:
            assert any(cause in str(error) for cause in ("is empty", "two levels", "no values"))  # noqa: PT017
            return
    assert all(issubclass(warning.category, mt.MesWarning) for warning in caught)
    n_warnings = sum(warning.category is mt.DegenerateDataWarning for warning in caught)
    applicable = frame[frame.ci_type != "none"]
    assert n_warnings == 1 if (~np.isfinite(applicable.estimate) | applicable.ci_high.isna()).any() else n_warnings <= 1
    if data in ("all ties", "flat channel") and function not in ("mes one-sample", "bootes"):
        assert frame[frame.measure.isin(["hedgesg", "robustd", "g_psi", "eta2", "partialeta2"])].estimate.isna().all()
    assert not (frame.estimate.abs().between(1e6, 1e300)).any()


def test_a_bad_column_spoils_only_itself():
    x = np.column_stack([X, np.full(12, 0.1), np.full(12, np.nan), np.r_[4, [np.nan] * 11]])
    y = np.column_stack([Y, np.full(12, 0.1), Y, Y])
    with pytest.warns(mt.DegenerateDataWarning, match="3 of 4 outcomes") as caught:
        result = mt.mes(x, y, "hedgesg", miss_val="pairwise", **BCA)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert_allclose(numbers(result)[:1], numbers(mt.mes(X, Y, "hedgesg", **BCA)))
    assert np.isnan(numbers(result)[1:]).all()
    assert result.n[0].tolist() == [12, 12, 0, 1]


def test_a_constant_difference_has_no_variance():
    with pytest.warns(mt.DegenerateDataWarning):
        assert mt.mes(X / 7 + 0.1, X / 7, "mdbysd", is_dep=True).mdbysd == np.inf


@pytest.mark.parametrize("function", [*EVERY, "from_anova"])
def test_a_percentage_is_no_confidence_level(function):
    call = EVERY.get(function, lambda x, y, **options: mt.from_anova(None, "eta2", **options))
    with pytest.raises(ValueError, match=r"conf_level .* got 95\. For 95%, pass 0\.95"):
        call(X, Y, conf_level=95)


@pytest.mark.parametrize("table", [[[1, -2], [3, 4]], [[1, np.nan], [3, 4]], [[0, 0], [0, 0]], [1, 2, 3]])
def test_a_table_holds_counts(table):
    with pytest.raises(ValueError, match=r"table (must|is empty)"):
        mt.mestab(table)


@pytest.mark.parametrize("method", [None, "bca", "recommended"])
@pytest.mark.parametrize("table", [[[0, 0], [3, 4]], [[2, 5, 1], [0, 0, 0], [0, 0, 0]]])
def test_a_single_row_with_counts_gives_nan(table, method):
    with pytest.warns(mt.DegenerateDataWarning):
        assert np.isnan(mt.mestab(table, ci=method).cramer_v)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mt.mes(X, Y, "hedges"), "Did you mean 'hedgesg'"),
        (lambda: mt.mes(X, Y), "esm must be a measure's name"),
        (lambda: mt.mes(X, Y, "md", nboots=5), "no option 'nboots'. Did you mean 'n_boot'"),
        (lambda: mt.mes(X, Y, "md", "nBoot"), "name/value pairs"),
        (lambda: mt.mes(X, Y, "md", "nBoot", 1000, n_boot=2000), "twice"),
        (lambda: mt.mes(X, Y, "md", ci="bac"), "Did you mean"),
        (lambda: mt.mes(X, Y, "md", ci="delong"), "does not apply to 'md'"),
        (lambda: mt.mes(X, Y, "md", ci={"auroc": "delong"}), "each key of ci"),
        (lambda: mt.mes(X, Y, "md", n_boot=-5), "n_boot must be a whole number"),
        (lambda: mt.mes(X, Y, "md", is_dep="no"), "is_dep must be True or False"),
        (lambda: mt.mes(X, Y, "md", rng="seed"), "rng must be"),
        (lambda: mt.mes(X, Y, "md", compat="2"), "compat must be one of"),
        (lambda: mt.mes(X, Y, "hedgesg", control="y"), "would have no effect"),
        (lambda: mt.mes(X, Y, ["hedgesg", "g1"]), "mixes one-sample"),
        (lambda: mt.mes(X, Y, "g1"), "y is the comparison value"),
        (lambda: mt.mes(X, 3, "hedgesg"), "y must be a sample"),
        (lambda: mt.mes(X, Y, "mdbysd"), "needs is_dep"),
        (lambda: mt.mes(X, Y[1:], "md", is_dep=True), "as many rows"),
        (lambda: mt.mes(np.ones((4, 3)), np.ones((3, 4)), "md"), "same outcomes"),
        (lambda: mt.mes([[1, 2], [3]], Y, "md"), "different lengths"),
        (lambda: mt.mes1way([X, Y], "psi"), "give c_weight"),
        (lambda: mt.mes1way([X, Y], "psi", c_weight=[1, 0, -1]), "one weight for each level"),
        (lambda: mt.mes1way(X, "eta2"), "one column per group"),
        (lambda: mt.mes2way(X, LABELS, "eta2", is_dep=True), "each of the two factors"),
        (lambda: mt.mes2way(X[3:], LABELS[3:], "eta2"), r"cell \(A 0, B 0\) is empty"),
        (lambda: mt.mes2way(X[1:], LABELS[1:], "eta2", is_dep=(0, 1)), "numbers of rows differ"),
        (lambda: mt.ncpci(2, "F", 3), "df must be a pair"),
        (lambda: mt.ncpci(-2, "X2", 3), "must not be negative"),
        (lambda: mt.ncpci(2, "t", 0), "df must be positive"),
        (lambda: mt.example_data("studdy"), "Did you mean 'study'"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit and /proc")
def test_limits_are_refused_under_a_cap_on_memory_and_time():
    script = """
import resource, numpy as np, mestoolbox as mt
x = np.arange(100_000.0)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + (200 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(resource.getrusage(0)[:2])) + 10,) * 2)
for call in (
    lambda: mt.mes(x, x, "md", n_boot=1e12),
    lambda: mt.bootes(x, R=1e12),
    lambda: mt.mes1way(x, "eta2", group=x),
    lambda: mt.mes1way(x.reshape(2, -1), "eta2"),
    lambda: mt.mes1way(x, "psi", group=x % 150, c_weight="pairwise"),
    lambda: mt.mes2way(x, [x % 199, x % 200], "eta2"),
    lambda: mt.mestab(x.reshape(100, -1)),
    lambda: mt.from_summary(x, 1, 9, "eta2"),
    lambda: mt.simulate_coverage("independent", 9, "md", n_rep=1e12),
    lambda: mt.simulate_coverage("independent", 1e12, "md"),
):
    try:
        call()
    except ValueError as error:
        print(error)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.count("above the limit of") == 10
