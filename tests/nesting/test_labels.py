"""The forms that nested_in takes, what results say of it, and what it refuses."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mestoolbox as mt
from mestoolbox.command.main import main
from tests.support.designs import numbers


@pytest.fixture
def cells():
    mouse = np.repeat(list("abcdefg"), [4, 9, 6, 5, 3, 8, 7])
    size = np.random.default_rng(0).normal(size=len(mouse))
    return pd.DataFrame({"mouse": mouse, "drug": np.where(mouse < "d", "on", "off"), "size": size})


def analyse(cells, esm="md", **options):
    return mt.mes("size", esm=esm, group="drug", data=cells, **{"nested_in": "mouse", **options})


def test_all_forms_of_the_labels_agree(cells):
    on, off = (cells[cells.drug == level] for level in ("on", "off"))
    forms = [
        analyse(cells.sample(frac=1, random_state=0), levels=["on", "off"]),
        analyse(cells, nested_in=cells.mouse.to_numpy()),
        analyse(cells, nested_in=cells.mouse.astype("category").cat.add_categories("z")),
        mt.mes(on["size"], off["size"], "md", nested_in=(on.mouse, off.mouse)),
    ]
    for result in forms:
        np.testing.assert_allclose(numbers(result), numbers(analyse(cells)))
    samples, labels = {"on": on["size"], "off": off["size"]}, {"off": off.mouse, "on": on.mouse}
    np.testing.assert_allclose(mt.mes1way(samples, "psi", c_weight=[1, -1], nested_in=labels).psi_ci[1], forms[0].md_ci)


def test_by_equals_a_loop(cells):
    later = cells.assign(size=cells["size"] ** 2).query("mouse != 'e'").iloc[2:]
    result = analyse(pd.concat([cells.assign(day=1), later.assign(day=2)], ignore_index=True), by="day")
    for day, rows in ((1, cells), (2, later)):
        np.testing.assert_allclose(numbers(result.sel(day=day)), numbers(analyse(rows)))
        assert result.sel(day=day).n_units == rows.mouse.nunique()


def test_a_result_keeps_its_units(cells, tmp_path):
    result = analyse(cells)
    assert "n = 19, 23; mouse: 3, 4 of 7 units" in repr(result)
    result.save(tmp_path / "result.json")
    for copy in (mt.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert (copy.n_units, repr(copy)) == (7, repr(result))


def test_the_command(cells, tmp_path, capsys):
    cells.to_csv(path := tmp_path / "cells.csv", index=False)
    assert main(["mes", str(path), "--x", "size", "--group", "drug", "--esm", "md", "--nested-in", "mouse"]) == 0
    assert capsys.readouterr().out.strip() == repr(analyse(cells))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ci": "welch"}, "assumes independent rows.*jackknife over units"),
        ({"ci": {"md": "exact"}}, "assumes independent rows"),
        ({"exact_ci": True}, "exact_ci assumes independent rows"),
        ({"n_perm": 1000}, "aggregate"),
        ({"nested_in": "drug"}, "only one unit of 'drug'.*one unit cannot show how units vary"),
        ({"nested_in": np.array([None, *"ab" * 20, "c"])}, "missing labels.*row 0.*Fill in"),
        ({"nested_in": np.array([*"ab" * 20, "", "c"])}, "missing labels.*row 40"),
        ({"nested_in": ["drug", "mouse"]}, "name only the highest.*join them"),
        ({"nested_in": [1, 2, 3]}, "nested_in"),
    ],
)
def test_refusals(cells, options, message):
    with pytest.raises(ValueError, match=message):
        analyse(cells, **options)


def test_a_blank_label_of_a_separate_sample_is_missing():
    with pytest.raises(ValueError, match=r"missing labels.*row 2"):
        mt.mes([1, 2, 4, 3], [2, 5, 3, 7], "md", nested_in=[list("aabb"), list("cd d")])


def test_a_row_without_a_value_needs_no_label(cells):
    gap = cells.copy()
    gap.loc[0, ["mouse", "size"]] = np.nan
    np.testing.assert_allclose(numbers(analyse(gap)), numbers(analyse(cells.iloc[1:])))


def test_a_median_of_counts_is_doubted(cells):
    assert "doubtful" not in repr(analyse(cells, "mediandiff"))
    with pytest.warns(mt.DoubtfulIntervalWarning, match="tie at the median"):
        analyse(cells.round(), "mediandiff")


def test_a_pair_must_lie_in_one_unit():
    with pytest.raises(ValueError, match="different units"):
        mt.mes([1, 2, 3, 5], [2, 2, 1, 7], "md", is_dep=True, nested_in=[[0, 0, 1, 1], [0, 1, 0, 1]])


def test_the_estimation_plot_shows_each_units_mean(cells):
    ax = mt.estimation_plot("size", group="drug", nested_in="mouse", data=cells)
    drawn = [line.get_ydata()[0] for line in ax.lines if line.get_gid() == "unit"]
    np.testing.assert_allclose(sorted(drawn), sorted(cells.groupby("mouse")["size"].mean()))


def test_simulated_units_have_the_stated_correlation():
    """The mean of 40 units of 10 has a variance of (1 + 9 × 0.3)/400, and within units 0.3 × 0.8 of it cancels."""
    for options, variance in (({}, 3.7), ({"treatment": "within", "unit_corr": 0.8}, 3.7 - 10 * 0.3 * 0.8)):
        study = mt.simulate_coverage(
            "independent", 40, "md", "jackknife", unit_size=10, icc=0.3, n_rep=500, rng=0, **options
        )
        assert study.mean_width[0] == pytest.approx(2 * 2 * np.sqrt(2 * variance / 400), rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit_size": 5}, "both unit_size and icc"),
        ({"unit_size": 5, "icc": 1.5}, "between 0 and 1"),
        ({"unit_size": 5, "icc": 0.1, "unit_corr": 0.5}, "treatment='within'"),
        ({"nested_in": "mouse"}, "unit_size and icc"),
    ],
)
def test_simulations_that_make_no_sense(options, message):
    with pytest.raises(ValueError, match=message):
        mt.simulate_coverage("independent", 4, "md", **options)


@pytest.mark.skipif("MESTOOLBOX_DATA" not in os.environ, reason="needs the real data")
def test_pten():
    neurons = pd.read_csv(Path(os.environ["MESTOOLBOX_DATA"], "real", "pten.csv"))
    result = mt.mes("somasize", esm="md", group="pten", levels=[1, 0], nested_in="mouseid", data=neurons)
    # The same error comes from deleting each mouse in turn with pandas.
    means = [neurons[neurons.mouseid != mouse].groupby("pten").somasize.mean().diff()[1] for mouse in range(14)]
    assert result.md_se == pytest.approx(np.sqrt(13 * np.var(means)))
    np.testing.assert_allclose(result.md_ci, [8, 20], atol=0.5)

    # Each outcome is a random split of the mice, in which the control neurons cannot really differ.
    controls, rng = neurons[neurons.pten == 0], np.random.default_rng(0)
    in_first = rng.permuted(np.tile(np.arange(14)[:, None] < 7, 1000), axis=0)[controls.mouseid]
    x, y = (np.where(side, controls.somasize.to_numpy()[:, None], np.nan) for side in (in_first, ~in_first))
    mouse = controls.mouseid.to_numpy()
    splits = mt.mes(x, y, ["md", "hedgesg", "auroc"], nested_in=[mouse, mouse + 14], miss_val="pairwise")
    assert max(splits.excludes_null(name).mean() for name in ("md", "hedgesg", "auroc")) <= 0.08
