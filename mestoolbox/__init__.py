"""Measures of effect size with confidence intervals."""

import importlib
import typing

from mestoolbox.analyses.mes import mes
from mestoolbox.core import __version__ as __version__
from mestoolbox.core.warnings import DegenerateDataWarning, DoubtfulIntervalWarning, MesWarning, MissingDataWarning
from mestoolbox.files.examples import example_data
from mestoolbox.reports.sample_size import SampleSize
from mestoolbox.result import Result

if typing.TYPE_CHECKING:
    from mestoolbox import ported
    from mestoolbox.analyses.bootes import bootes
    from mestoolbox.analyses.convert import convert
    from mestoolbox.analyses.estimation_plot import estimation_plot
    from mestoolbox.analyses.from_anova import from_anova
    from mestoolbox.analyses.from_summary import from_summary
    from mestoolbox.analyses.from_test import from_test
    from mestoolbox.analyses.load import load
    from mestoolbox.analyses.mes1way import mes1way
    from mestoolbox.analyses.mes2way import mes2way
    from mestoolbox.analyses.mescorr import mescorr
    from mestoolbox.analyses.mesnway import mesnway
    from mestoolbox.analyses.mestab import mestab
    from mestoolbox.analyses.ncpci import ncpci
    from mestoolbox.analyses.scatter_plot import scatter_plot
    from mestoolbox.planning.coverage import simulate_coverage
    from mestoolbox.planning.study_size import sample_size
else:

    def __getattr__(name: str) -> object:
        """Import the names above when they are first used, since a script needs only a few of them."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        elsewhere = {"ported": "ported", "simulate_coverage": "planning.coverage", "sample_size": "planning.study_size"}
        module = importlib.import_module(f"{__name__}.{elsewhere.get(name, f'analyses.{name}')}")
        return globals().setdefault(name, getattr(module, name, module))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"importlib", "typing"})


__all__ = [
    "DegenerateDataWarning",
    "DoubtfulIntervalWarning",
    "MesWarning",
    "MissingDataWarning",
    "Result",
    "SampleSize",
    "bootes",
    "convert",
    "estimation_plot",
    "example_data",
    "from_anova",
    "from_summary",
    "from_test",
    "load",
    "mes",
    "mes1way",
    "mes2way",
    "mescorr",
    "mesnway",
    "mestab",
    "ncpci",
    "ported",
    "sample_size",
    "scatter_plot",
    "simulate_coverage",
]
