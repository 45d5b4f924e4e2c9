"""Write the simulated data sets into this folder: python example_data/simulate.py"""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 2011
TIMES_MS = np.arange(-50, 601, 5)


def study(rng: np.random.Generator) -> pd.DataFrame:
    """A drug slows responses and causes errors of commission, the more so in impulsive subjects."""
    n = 60
    dose = np.repeat([0, 1, 2], n // 3)
    male = np.tile(np.repeat([0, 1], n // 6), 3)
    impulse = rng.normal(10.5 + 1.5 * male, 3)
    slowness = rng.normal(np.log(0.42), 0.22, n)
    error_rate = np.exp(rng.normal(1.3 + 0.05 * (impulse - 11), 0.25))
    return pd.DataFrame(
        {
            "subject": np.arange(1, n + 1),
            "group": np.array(["control", "low dose", "high dose"])[dose],
            "sex": np.array(["female", "male"])[male],
            "iq": rng.normal(108, 13, n).round().astype(int),
            "impulse": impulse.round(1),
            "rt_pre": np.exp(rng.normal(slowness, 0.1)).round(3),
            "rt_post": np.exp(rng.normal(slowness + 0.14 * dose, 0.1)).round(3),
            "com_pre": rng.poisson(error_rate),
            "com_post": rng.poisson(error_rate * (1 + 0.45 * dose)),
        }
    )


def spike_counts(rng: np.random.Generator, response: float) -> pd.DataFrame:
    """40 trials of Poisson counts: a brief early response and a long late one, whose gain varies by trial."""
    early = 5 * np.exp(-0.5 * ((TIMES_MS - 70) / 18) ** 2)
    late = 1.6 * np.exp(-0.5 * ((TIMES_MS - 290) / 70) ** 2)
    gain = rng.gamma(8, 1 / 8, (40, 1))
    return pd.DataFrame(rng.poisson(gain * (0.9 + response * (early + late))), columns=TIMES_MS)


def memory(rng: np.random.Generator) -> pd.DataFrame:
    """A drug slows forgetting, and a cue helps everyone. Subjects forget at their own rates, so sphericity fails."""
    treated, delays = np.repeat([0, 1], [16, 14]), np.array([0, 2, 7])
    subject, delay, cued = np.indices((len(treated), len(delays), 2)).reshape(3, -1)
    ability, forgetting = rng.normal(68, 7, len(treated)), rng.normal(10 - 5 * treated, 3)
    recall = ability[subject] + 6 * cued - forgetting[subject] * np.sqrt(delays[delay])
    return pd.DataFrame(
        {
            "subject": subject + 1,
            "drug": np.array(["placebo", "active"])[treated[subject]],
            "delay": delays[delay],
            "cue": np.array(["free", "cued"])[cued],
            "recall": rng.normal(recall, 4).round().astype(int),
        }
    )


def data_sets() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(SEED)
    return {
        "study": study(rng),
        "spikes_stimulus": spike_counts(rng, 1),
        "spikes_baseline": spike_counts(rng, 0),
        "memory": memory(rng),
    }


if __name__ == "__main__":
    for name, frame in data_sets().items():
        frame.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, lineterminator="\n")
