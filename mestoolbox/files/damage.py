"""One plain error for the many that a format's library raises on a broken file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mestoolbox.files.limits import RefusedFileError


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Turn a library's errors into ValueError, and hide its warnings about styles and the like."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (RefusedFileError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise ValueError(f"it is not a readable {kind}: {cause}; save or copy it again") from error
