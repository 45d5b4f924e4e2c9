"""Importing the packages that only an extra installs."""

import importlib
from types import ModuleType

_DISTRIBUTIONS = {"matio": "mat-io", "python_calamine": "python-calamine"}


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        package = _DISTRIBUTIONS.get(package, package)
        raise ImportError(
            f"{purpose} needs {package}: install mestoolbox with its [{extra}] extra, or run `pip install {package}`"
        ) from error
