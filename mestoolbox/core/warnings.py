"""The package's warning classes."""

import inspect
import os
import warnings
from pathlib import Path

_PACKAGE_FOLDER = str(Path(__file__).parent.parent) + os.sep


class MesWarning(UserWarning):
    """Base class of every warning that mestoolbox gives."""


class DegenerateDataWarning(MesWarning):
    """A result is NaN or infinite, or resamples were left out, for want of variance or of values."""


class DoubtfulIntervalWarning(MesWarning):
    """Even the recommended interval is known to cover too rarely for data like these."""


class MissingDataWarning(MesWarning):
    """Observations were dropped because values are missing."""


def warn(message: str, category: type[MesWarning] = MesWarning) -> None:
    """Warn from the first line outside the package, which is the one the user can change."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
