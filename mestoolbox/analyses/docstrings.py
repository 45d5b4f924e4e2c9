"""The documentation of the options that several analyses share."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

_SHARED = {
    "conf_level": """float
    Strictly between 0 and 1.""",
    "n_boot": """int
    The number of resamples. Above 0, intervals are percentile bootstrap ones unless `ci` says otherwise.""",
    "rng": """int or numpy.random.Generator, optional
    The source of the resamples. One seed always gives an outcome the same interval.""",
    "compat": """{"1.2", "1.6"}, optional
    Give the numbers of that version of the MATLAB toolbox, its errors included.""",
    "ci": """str or dict, optional
    An interval method, or a dict from measure to method: "recommended", "approximate", "exact", "bonett",
    "welch", "delong", "score", "jackknife", "guarded", "percentile", "bca", "basic", "normal" or
    "studentized". A measure that lacks the method keeps its default.""",
    "zero_lower": """bool
    Report a lower noncentral limit that does not exist as 0 instead of NaN.""",
    "alternative": """{"two-sided", "less", "greater"}
    A one-sided interval's open end is the measure's bound.""",
    "standardizer": """{"pooled", "average", "control", "involved", "block"}, optional
    The SD that standardizes a difference. By default "pooled", or "average" under ``ci="bonett"``.""",
    "control": """label, optional
    The control group; in a two-way design a pair of levels. By default the first.""",
    "bias_correct": """bool or {"approximate", "exact"}, optional
    Correct the bias of standardized differences other than ``cohensd``. By default only ``hedgesg`` is.""",
    "simultaneous": """{"bonferroni", "max"}, optional
    Make a measure's intervals hold for all its outcomes and contrasts at once.""",
    "data": """pandas.DataFrame, optional
    The frame whose columns the other arguments name.""",
    "subject": """array_like or column name, optional
    Labels that match repeated measures in long data. Without them, the k-th row of each cell is one subject.""",
    "workers": """int, optional
    The number of threads. By default large jobs use every core, up to 8.""",
    "progress": """bool, optional
    Show a progress bar. By default, only for long work in a terminal or notebook.""",
}


def with_shared_options(function: Function) -> Function:
    """Put the entries of the function's shared options where its docstring says ``{shared}``."""
    entries = (f"{name} : {_SHARED[name]}" for name in inspect.signature(function).parameters if name in _SHARED)
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{shared}", "\n".join(entries))
    return function
