"""Figures hold the result's numbers, go into the axes given, and are never shown."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mestoolbox as mt

STUDY = mt.example_data()
STIMULUS, BASELINE = mt.example_data("spikes_stimulus"), mt.example_data("spikes_baseline")


@pytest.fixture(autouse=True)
def _never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()


def test_forest():
    result = mt.mes1way(STUDY.iq, "g_psi", group=STUDY.group.replace("control", r"$\broken$"), c_weight="pairwise")
    ax = plt.subplots()[1]
    assert result.plot(ax=ax) is ax
    assert_allclose([lines.get_segments()[0][:, 0] for lines in ax.collections], result.g_psi_ci[1:])
    assert list(ax.lines[0].get_xdata()) == [0, 0]
    assert ax.get_yticklabels()[2].get_text() == "low dose − high dose"


def test_curve():
    result = mt.mes(STIMULUS, BASELINE, "auroc")
    ax = result.plot()
    assert_allclose(ax.lines[0].get_xydata(), np.column_stack([STIMULUS.columns, result.auroc]))
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == result.auroc_ci.max()
    assert (ax.get_xlabel(), ax.lines[1].get_ydata()[0]) == ("time_ms", 0.5)


def test_map():
    result = mt.mes(*(frame.to_numpy()[:, :130].reshape(40, 5, 26) for frame in (STIMULUS, BASELINE)), "hedgesg")
    mesh = result.plot().collections[0]
    assert_allclose(mesh.get_array(), result.hedgesg)
    assert mesh.norm(0) == 0.5


def test_three_outcome_axes_are_refused():
    with pytest.raises(ValueError, match="up to two outcome axes"):
        mt.mes(*np.random.default_rng(0).normal(size=(2, 5, 2, 2, 2)), "md", do_plot=True)


@pytest.mark.parametrize("measure", ["md", "hedgesg"])
def test_estimation_plot_reads_the_interval_on_its_second_axis(measure):
    ax = mt.estimation_plot("rt_post", "rt_pre", measure, isDep=1, data=STUDY)
    result = mt.mes("rt_post", "rt_pre", measure, is_dep=True, data=STUDY)
    ax.figure.canvas.draw()
    ends = ax.collections[-1].get_segments()[0][:, 1]
    assert_allclose(np.interp(ends, ax.get_ylim(), ax.child_axes[0].get_ylim()), result[f"{measure}_ci"])
    assert sum(len(line.get_xdata()) == 2 for line in ax.lines) == 60


def test_do_plot_has_a_panel_per_measure():
    mt.mes(STIMULUS, BASELINE, ["md", "auroc"], "doPlot", True)
    assert len(plt.gcf().axes) == 2


def test_do_data_plot_tints_by_weight():
    axes = plt.subplots(3, 2)[1]
    mt.mes2way("iq", ["group", "sex"], "psi", c_weight=[1, 0, -1], do_data_plot=axes, data=STUDY)
    assert [ax.texts[0].get_text() if ax.texts else "" for ax in axes[:, 0]] == ["+0.5", "", "−0.5"]
    assert len({ax.get_facecolor() for ax in axes.flat}) == 3
    assert [line.get_ydata()[0] for line in axes[0, 1].lines] == list(STUDY.iq[10:20])


def test_bootes_plot():
    result = mt.bootes(STUDY.iq, plot=True, rng=1)
    histogram, quantiles = plt.gcf().axes
    assert sum(bar.get_height() for bar in histogram.containers[0]) == 2000
    assert_allclose(quantiles.lines[0].get_ydata(), np.sort(result.replicates))
