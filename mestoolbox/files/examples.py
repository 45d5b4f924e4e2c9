"""The data sets that come with the package."""

from pathlib import Path

import pandas as pd

from mestoolbox.core.checks import choice

NAMES = ("study", "memory", "spikes_stimulus", "spikes_baseline", "sleep_deprivation", "bootes")


def example_path(name: str) -> Path:
    package = Path(__file__).parent.parent
    installed = package / "_example_data"
    folder = installed if installed.is_dir() else package.parent / "example_data"
    return folder / f"{choice('name', name, NAMES)}.csv"


def example_data(name: str = "study") -> pd.DataFrame:
    """Return one of the example data sets.

    Parameters
    ----------
    name : str
        ``"study"``: a simulated drug study of 60 subjects. ``"memory"``: a simulated mixed design of
        three factors, in long form. ``"spikes_stimulus"`` and
        ``"spikes_baseline"``: simulated spike counts, 40 trials by 131 time bins.
        ``"sleep_deprivation"``: Kirk's (1995) hand-steadiness data. ``"bootes"``: the example
        of Kirby and Gerlanc (2013).

    Returns
    -------
    pandas.DataFrame
        A new frame at each call.

    Examples
    --------
    >>> import mestoolbox
    >>> list(mestoolbox.example_data().columns)
    ['subject', 'group', 'sex', 'iq', 'impulse', 'rt_pre', 'rt_post', 'com_pre', 'com_post']
    """
    path = example_path(name)
    frame = pd.read_csv(path)
    if path.stem.startswith("spikes"):
        frame.columns = pd.Index(frame.columns.astype(int), name="time_ms")
    return frame
