"""Seven effects of three repeated factors at each of 819 samples of an EEG, against a loop over AnovaRM."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import mestoolbox
from tests.benchmarks.timing import race

FACTORS = ["visibility", "emotion", "direction"]
# Every 21st sample: the whole loop would take half a minute a turn, and its samples all cost the same.
STEP = 21


def recording():
    """The labels and the values of attention_shifting.csv, from R's permuco, or noise of their shape."""
    path = Path(os.environ.get("MESTOOLBOX_DATA", ""), "real", "attention_shifting.csv")
    if path.exists():
        table = pd.read_csv(path)
        return table[["id", *FACTORS]], table.iloc[:, -819:].to_numpy()
    labels = pd.DataFrame(np.indices((15, 2, 2, 2)).reshape(4, -1).T, columns=["id", *FACTORS])
    return labels, np.random.default_rng(5).normal(size=(120, 819))


def against_anovarm(ci):
    from statsmodels.stats.anova import AnovaRM

    labels, values = recording()

    def ours():
        result = mestoolbox.mesnway(values, FACTORS, "partialeta2", is_dep=True, subject="id", data=labels, ci=ci)
        return 14 * result.partialeta2 / (1 - result.partialeta2)

    def loop():
        models = (AnovaRM(labels.assign(value=each), "value", "id", FACTORS) for each in values.T[::STEP])
        return [model.fit().anova_table["F Value"] for model in models]

    row = race(ours, loop, allowed=1e-8, distance=lambda ours, theirs: np.abs(ours.T[::STEP] - theirs).max())
    return row | {name: STEP * row[name] for name in ("peer (s)", "ratio")}


CASES = {
    f"mesnway 2x2x2 x 819, {ci} (AnovaRM, timed on 39)": lambda ci=ci: against_anovarm(ci)
    for ci in ("exact", "recommended")
}
