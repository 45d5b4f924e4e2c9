"""simulate_coverage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd

from mestoolbox.core import checks
from mestoolbox.core.aliases import (
    CorrelationMeasure,
    Distribution,
    IntervalMethod,
    Names,
    Numbers,
    OneWayMeasure,
    SampleMeasure,
    Seed,
    TableMeasure,
)
from mestoolbox.core.arrays import Array
from mestoolbox.core.keywords import SimulationKeywords
from mestoolbox.core.limits import MAX_REPLICATIONS, MAX_SIMULATED_VALUES, check_limit
from mestoolbox.core.options import Options
from mestoolbox.core.progress import Progress
from mestoolbox.engine.plan import Task, make_plan
from mestoolbox.methods.catalogue import RECOMMENDED, bootstrap_names, method_names
from mestoolbox.planning.experiments import experiment
from mestoolbox.planning.population import CellArguments, CovariateArguments, UnitArguments

# A pair is the skew and the excess kurtosis.
ShapeChoice: TypeAlias = Literal["normal"] | tuple[float, float] | Distribution

_VALUES_PER_ROUND = 1 << 22
# Studies of one round share their resamples, so rounds are short enough to average over several sets.
_STUDIES_PER_ROUND = 5_000
# They also share their covariate's values, on which coverage depends more, so with a covariate rounds are shorter.
_STUDIES_PER_COVARIATE = 50
_ROUNDING = 1e-9


def simulate_coverage(
    design: Literal[
        "one-sample",
        "independent",
        "paired",
        "one-way",
        "repeated",
        "two-way",
        "mixed",
        "factorial",
        "correlation",
        "table",
    ]
    | str,
    n: Numbers,
    measure: Names[SampleMeasure | OneWayMeasure | CorrelationMeasure | TableMeasure],
    methods: Names[IntervalMethod | Literal["default"]] = ("default", "recommended"),
    *,
    mean: Numbers | None = None,
    sd: Numbers | None = None,
    corr: Numbers | None = None,
    shape: ShapeChoice | Sequence[ShapeChoice | Sequence[ShapeChoice]] | None = None,
    unit_size: int | Sequence[int] | None = None,
    icc: float | None = None,
    treatment: Literal["between", "within"] | Sequence[Literal["between", "within"]] | None = None,
    unit_corr: float | None = None,
    slope: float | None = None,
    covariate_mean: Numbers | None = None,
    slope_sd: float | None = None,
    n_rep: int = 10_000,
    rng: Seed | None = None,
    progress: bool | None = None,
    **options: Unpack[SimulationKeywords],
) -> pd.DataFrame:
    """Find by simulation how often intervals cover the true value.

    All methods see the same simulated studies, and go through the same code as real data.

    Parameters
    ----------
    design : str
        "one-sample", "independent", "paired", "one-way", "repeated", "two-way", "mixed", "factorial", "correlation"
        or "table".
        In "mixed" the second factor is repeated; ``is_dep`` sets other two-way designs, or makes a table paired.
        "factorial" is `mesnway`, with a factor for each axis of `mean`. "correlation" is `mescorr`: `mean`, `sd` and
        `shape` are those of x and of the predictor, two values of `n` or `corr` give the difference between two groups,
        and ``is_dep`` with `unit_size` relates the two within subjects.
    n : int or array_like
        The size of each group; with `unit_size`, its number of units. For a table its total, or one total per row.
    measure : str or list of str
        Any that the design's function offers, except "U1", which has no population value.
    methods : str or list of str
        Values of ``ci``, or "default".
    mean, sd : array_like, optional
        Of each group or cell, as in `from_summary`. By default each shape keeps its own: 0 and 1, or those of
        a SciPy distribution. For a table, `mean` holds the cells' probabilities.
    corr : float or array_like, optional
        The Pearson correlation among repeated measures, as in `from_summary`, or of x with the predictor.
    shape : optional
        "normal" (the default), a tuple (skew, excess kurtosis) for Fleishman's method, or a SciPy
        distribution; or a list with one of those per mean.
    unit_size : int or list of int, optional
        Nest the subjects in units, such as animals, and analyse them as `nested_in` does. This is how many subjects
        a unit has in a group; the sizes in a list are used in turn.
    icc : float, optional
        With `unit_size`, the share of the variance that lies between units. For other shapes than the normal, it is
        that of the normal scores from which the values are made.
    treatment : {"between", "within"}, optional
        Whether each group has units of its own (the default), or every unit has subjects in each group. In a
        two-way design, one for each factor that is not repeated.
    unit_corr : float, optional
        With ``treatment="within"``, the correlation of a unit's levels in two groups, by default 0.5. At 1 the
        effect is the same in every unit.
    slope : float, optional
        With "factorial" and no repeated factor, add a covariate with this slope, and adjust for it. It is normal, with
        SD 1 within cells. `mean`, `sd` and `shape` then describe the values where it is 0. Fifty studies at a time
        share its values, so ``mc_error`` is somewhat too small. With "correlation", both x and the predictor have this
        slope on the covariate, and `corr` is their partial correlation.
    covariate_mean : array_like, optional
        The covariate's mean in each cell, by default 0.
    slope_sd : float, optional
        With "correlation", the SD of the slope among the units or subjects. Without those each row has a slope of its
        own, so that the noise grows towards the predictor's ends. Either way the true correlation is below `corr`.
    n_rep : int
        The number of simulated studies.
    rng : int or numpy.random.Generator, optional
        The source of the studies and their resamples.
    progress : bool, optional
        Show a progress bar. By default, only for long work in a terminal or notebook.
    **options
        Options of the design's function, such as ``c_weight``, ``conf_level`` or ``standardizer``. ``n_boot``
        applies to the bootstrap methods only, and ``y`` is a single sample's comparison value (by default 0).

    Returns
    -------
    pandas.DataFrame
        A row per measure, effect and method: ``ci_type``, ``true_value``, ``coverage`` with its Monte Carlo
        standard error ``mc_error``, the shares of intervals wholly below and above the true value
        (``too_low``, ``too_high``) and of studies without one (``undefined``), ``mean_width``,
        ``median_width``, ``power`` (the share that exclude the null value), ``warned`` (the share of studies
        that get a `DoubtfulIntervalWarning`), ``covered_or_warned`` and ``n_rep``. A study without an
        interval counts as a miss; a noncentral limit that does not exist counts as 0.

    Examples
    --------
    >>> from mestoolbox import simulate_coverage
    >>> study = simulate_coverage("independent", [30, 10], "hedgesg", mean=[-1, 0], sd=[1, 2], rng=1)
    >>> study[["method", "coverage"]].round(2)
            method  coverage
    0      default      0.85
    1  recommended      0.97
    """
    names = [
        checks.choice("methods", name, ("default", *method_names()))
        for name in ([methods] if isinstance(methods, str) else methods)
    ]
    n_rep, generator = checks.whole_number("n_rep", n_rep, least=1), checks.generator(rng)
    check_limit("n_rep", n_rep, MAX_REPLICATIONS)
    show = Options.checked({"progress": progress}).progress
    units = UnitArguments(unit_size, icc, treatment, unit_corr)
    covariate = CovariateArguments(slope, covariate_mean)
    setup = experiment(design, CellArguments(n, mean, sd, corr, shape), measure, options, units, covariate, slope_sd)
    check_limit("the number of values in one study", setup.values_per_study, MAX_SIMULATED_VALUES)
    if not names or not setup.measures:
        raise ValueError("measure and methods must each name at least one")
    plans = [
        make_plan(setup.measures, setup.rows, _options_for(name, setup.options), nested=units.any_given)
        for name in names
    ]

    # Two streams, so that the studies are the same whichever methods are asked for.
    studies_rng, resamples_rng = map(np.random.default_rng, generator.integers(2**63, size=2))
    step = min(max(1, _VALUES_PER_ROUND // setup.values_per_study), _STUDIES_PER_ROUND)
    if covariate.any_given:
        step = min(step, _STUDIES_PER_COVARIATE)
    if plans[0].family.is_calibrated:
        # The studies of a round are analysed as outcomes, and would otherwise all fall into one band.
        step = 1
    # For each task: the two limits, and whether a warning doubts them.
    limits = [np.zeros((len(plan.tasks), 3, n_rep)) for plan in plans]
    with Progress(n_rep * len(plans), show, "simulating") as bar:
        for start in range(0, n_rep, step):
            size = min(step, n_rep - start)
            analyse, seed = setup.draw(studies_rng, size), int(resamples_rng.integers(2**63))
            for plan, found in zip(plans, limits, strict=True):
                seeded = replace(plan, searches_for_p=False, screens=True, options=replace(plan.options, rng=seed))
                outputs = analyse(seeded)
                found[:, :2, start : start + size] = outputs.values[:, 1:]
                for (at, _), doubted in outputs.doubted.items():
                    found[at, 2, start : start + size] += doubted & (plan.tasks[at].request is not None)
                bar.advance(size)

    records = [
        {"measure": task.about.name, "effect": plan.rows[task.row].label, "method": name}
        | _tally(task, setup.true_value(task.about.name, task.estimator), *of_task)
        for name, plan, found in zip(names, plans, limits, strict=True)
        for task, of_task in zip(plan.tasks, found, strict=True)
    ]
    return pd.DataFrame(records)


def _options_for(method: str, options: Options) -> Options:
    """`options.ci` is the front end's default."""
    n_boot = options.n_boot if method in (*bootstrap_names(), RECOMMENDED) else 0
    ci = options.ci if method == "default" else method
    return replace(options, ci=ci, n_boot=n_boot, zero_lower=True, progress=False, rng=0)


def _tally(task: Task, truth: float, low: Array, high: Array, n_doubts: Array) -> dict[str, object]:
    defined = ~(np.isnan(low) | np.isnan(high))
    with np.errstate(invalid="ignore"):
        widths = np.where(high == low, 0, high - low)[defined]
    # The true value is exact only to rounding, which matters where it sits on a limit, as a share of 0 does.
    slack = _ROUNDING * (abs(truth) + task.about.unit)
    covers = (low <= truth + slack) & (truth - slack <= high)
    coverage = np.mean(covers)
    shares = {
        "coverage": coverage,
        "mc_error": np.sqrt(coverage * (1 - coverage) / len(low)),
        "too_low": np.mean(defined & (high < truth - slack)),
        "too_high": np.mean(defined & (low > truth + slack)),
        "undefined": np.mean(~defined),
        "mean_width": widths.mean() if len(widths) else np.nan,
        "median_width": np.median(widths) if len(widths) else np.nan,
        "power": np.mean(task.about.excludes_null(low, high)),
        "warned": np.mean(n_doubts > 0),
        "covered_or_warned": np.mean(covers | (n_doubts > 0)),
    }
    if task.method is None or not np.isfinite(truth):
        shares = dict.fromkeys(shares, np.nan)
    return {"ci_type": task.type, "true_value": truth, **shares, "n_rep": len(low)}
