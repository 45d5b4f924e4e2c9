"""from_test: effect sizes from a reported t, F, χ² or r, by way of a summary that has that statistic."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from scipy import special

from mestoolbox.core import checks
from mestoolbox.core.aliases import Foreign, Names, Numbers, ReportedMeasure, SampleLike
from mestoolbox.core.arrays import Array, Column, add_up
from mestoolbox.core.checks import shown
from mestoolbox.core.keywords import IntervalKeywords
from mestoolbox.core.options import Options
from mestoolbox.core.signatures import documented, with_shared_options
from mestoolbox.core.warnings import warn
from mestoolbox.design.structure import Factor, Structure
from mestoolbox.engine.assembly import Published, report_of, sizes_text
from mestoolbox.engine.comparison import compare
from mestoolbox.engine.plan import make_plan
from mestoolbox.engine.run import run_summary
from mestoolbox.inputs.reported_tests import Reported, as_pair
from mestoolbox.intervals.p_values import t_p_value
from mestoolbox.matlab.spelling import any_spelling
from mestoolbox.measures import correlations, differences, offered, table_association, variance_explained
from mestoolbox.measures.base import AnyEstimator, AnySummary, Measure, Row
from mestoolbox.reports.report import Report
from mestoolbox.result import Result
from mestoolbox.summaries.association import summary_of_correlation
from mestoolbox.summaries.reported import (
    ReportedChi2,
    ReportedF,
    ReportedPartition,
    summary_of_groups,
    summary_of_pairs,
)

# d_z does not depend on the correlation, so without one any will do.
_ANY_CORRELATION = 0.5
# Reported statistics are rounded, which can take one a little past its greatest value.
_ROUNDED = 1.001
_FROM_R = (correlations.pearsonr, correlations.spearmanr)
_TESTS = {"F": "F test", "chi2": "χ² test", "tstat": "correlation"}


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What was reported along with the statistic, as the user gave it."""

    df: Foreign
    n: Foreign
    is_dep: bool
    corr: Foreign
    shape: Foreign

    def refuse(self, measure: Measure, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise ValueError(f"{name} plays no part in esm {measure.name!r}; leave it out")


def of_t(test: Reported, given: Circumstances, measures: Sequence[Measure], options: Options) -> Report:
    first = measures[0]
    if test.name not in ("t", "p"):
        hint = " The square root of an F with 1 df is t, but for its sign." * (test.name == "F")
        hint += " Ask for 'pearsonr'; convert turns an r between group and outcome into d." * (test.name == "r")
        raise ValueError(f"{test.name} cannot give esm {first.name!r}, which needs t or p, and n.{hint}")
    given.refuse(first, "shape")
    structure, sizes = _samples(test, given, measures)
    df = add_up(sizes) - len(sizes)
    if given.df is not None and np.any(test.degrees(given.df, "that of t") != df):
        raise ValueError(
            f"df={shown(given.df)} does not fit n={shown(given.n)}, for which Student's t has {np.ravel(df)[0]:g}. "
            "Welch's t is the same only for groups of equal size: then leave df out, and else use from_summary."
        )
    t = test.statistic(lambda p: np.abs(special.stdtrit(df, p / 2)))
    with np.errstate(invalid="ignore"):
        if structure.repeated:
            summary = summary_of_pairs(t, sizes[0], _correlation(test, given, measures))
        else:
            summary = summary_of_groups(t, sizes)
    return compare(Published(structure, summary, test.axes), measures, options)


def _samples(test: Reported, given: Circumstances, measures: Sequence[Measure]) -> tuple[Structure, list[Column]]:
    """The design that the measures imply, and its groups' sizes."""
    one_sample = differences.g1 in measures
    if one_sample and (given.is_dep or len(measures) > 1):
        raise ValueError("esm 'g1' is for one sample, with no other measure; for pairs use 'mdbysd' with is_dep=True")
    if given.is_dep and correlations.requiv in measures:
        raise ValueError("esm 'requiv' has exact limits only for independent groups; for pairs use 'mdbysd'")
    for measure in measures:
        if measure in offered.NEED_REPEATED_MEASURES and not given.is_dep:
            test.lacks(measure.name, "is_dep=True, and n, the number of pairs")
    if given.corr is not None and not given.is_dep:
        raise ValueError("corr is the correlation within pairs; set is_dep=True, or leave corr out")
    structure = Structure((Factor("sample", ("x",) if one_sample else ("x", "y"), given.is_dep),))
    if structure.n_groups == 1:
        meaning = "the number of pairs" if given.is_dep else "the number of subjects"
        if given.n is None:
            test.lacks(measures[0].name, f"n, {meaning}")
        return structure, [test.count("n", given.n, meaning)]
    pair = None if given.n is None else as_pair("n", given.n, test.given)
    if pair is None:
        test.lacks(measures[0].name, "n=(n1, n2), the two groups' sizes; or for pairs one n, is_dep=True and corr")
    return structure, [test.count("n", size, "the groups' sizes") for size in pair]


def _correlation(test: Reported, given: Circumstances, measures: Sequence[Measure]) -> Column:
    if given.corr is None:
        for measure in measures:
            if measure is not differences.mdbysd:
                test.lacks(measure.name, "corr, the correlation within pairs; without it a paired t gives 'mdbysd'")
        return _ANY_CORRELATION
    corr = test.beside("corr", given.corr, "the correlation within pairs")
    if np.any(np.abs(corr) >= 1):
        raise ValueError(f"corr must lie strictly between -1 and 1; got {shown(given.corr)}")
    return corr


def of_f(test: Reported, given: Circumstances, measures: Sequence[Measure], options: Options) -> Report:
    first = measures[0]
    if test.name in ("chi2", "r"):
        raise ValueError(f"{test.name} cannot give esm {first.name!r}, which needs F, t or p, and df")
    given.refuse(first, "shape", "corr")
    if given.is_dep and variance_explained.partialomega2 in measures:
        raise ValueError("a repeated-measures test does not determine 'partialomega2'; use 'partialepsilon2'")
    df, error_df = _degrees_of_f(test, given.df, first)
    n = least_n = df + error_df + 1
    if given.n is not None:
        sizes = (None if _may_be_one_each(test, given.n) else as_pair("n", given.n, test.given)) or [given.n]
        n = add_up(test.count("n", size, "the number of observations") for size in sizes)
        # A one-sample t has no df for a grand mean.
        if not given.is_dep and np.any(n < least_n - (df == 1)):
            raise ValueError(
                f"n={shown(given.n)} is too few observations for df={shown(given.df)}; give the total, or for "
                "repeated measures is_dep=True"
            )
    if np.any(df % 1 + error_df % 1):
        warn(
            f"df={shown(given.df)} is not whole, so the test was corrected, and the interval is not exact. After a "
            "correction for sphericity, partialeta2 and cohensf are still right; from Welch's test, no estimate is."
        )
    f = test.statistic(lambda p: error_df / df * (1 / special.betaincinv(error_df / 2, df / 2, p) - 1))
    f = f**2 if test.name == "t" else f
    row = Row("effect", partition=ReportedPartition(), repeated=given.is_dep)
    statistics = {"F": f, "df": df, "error_df": error_df, "p": special.fdtrc(df, error_df, f)}
    return _report(
        test, ReportedF(f, df, error_df, n), row, measures, options, statistics, None if given.n is None else n
    )


def _may_be_one_each(test: Reported, given: Foreign) -> bool:
    """With two statistics, two numbers may be one for each. Only a tuple is sure to be one pair that both share."""
    return test.values.size == 2 and not isinstance(given, tuple)


def _degrees_of_f(test: Reported, given: Foreign, measure: Measure) -> tuple[Column, Column]:
    """The effect's and the error's."""
    is_single = given is None or (test.name == "t" and _may_be_one_each(test, given))
    pair = None if is_single else as_pair("df", given, test.given)
    if given is None or (pair is None and test.name == "F") or (pair is not None and test.name == "t"):
        test.lacks(measure.name, "df: one number for a t, or for an F the pair (effect's, error's)")
    if pair is None:
        return np.float64(1), test.degrees(given, "that of t")
    if test.name == "p" and _may_be_one_each(test, given) and not any(map(np.ndim, pair)):
        raise ValueError(
            f"df={shown(given)} could be those of one F, or of two t. Give the tuple (effect's, error's), "
            "in which a t has (1, df)."
        )
    effect, error = (test.degrees(part, "those of the effect and of its error") for part in pair)
    return effect, error


def of_chi2(test: Reported, given: Circumstances, measures: Sequence[Measure], options: Options) -> Report:
    first = measures[0]
    if test.name not in ("chi2", "p"):
        raise ValueError(f"{test.name} cannot give esm {first.name!r}, which needs chi2 or p, with n and shape")
    given.refuse(first, "corr", "is_dep")
    if given.n is None:
        test.lacks(first.name, "n, the total count")
    n, sides = (
        test.count("n", given.n, "the total count"),
        None if given.shape is None else as_pair("shape", given.shape, test.given),
    )
    if sides is not None:
        rows, columns = (test.count("shape", side, "the numbers of rows and columns") for side in sides)
        df, greatest = (rows - 1) * (columns - 1), np.minimum(rows, columns) - 1
        if given.df is not None and np.any(test.degrees(given.df, "that of chi2") != df):
            raise ValueError(f"df={shown(given.df)} does not fit shape={shown(given.shape)}; leave df out")
    elif given.shape is None and given.df is not None and table_association.cramer_v not in measures:
        df, greatest = test.degrees(given.df, "that of chi2"), np.inf
        if np.any(df % 1):
            raise ValueError(f"df must be whole for a χ² of counts; got {shown(given.df)}")
    else:
        test.lacks(first.name, "shape=(rows, columns); for a test of goodness of fit, 'cohensw' takes df instead")
    chi2 = test.statistic(lambda p: special.chdtri(df, p))
    if np.any(chi2 > _ROUNDED * n * greatest):
        raise ValueError(f"no table of n={shown(given.n)} and shape={shown(given.shape)} has so large a χ²; check them")
    summary = ReportedChi2(np.minimum(chi2, n * greatest), df, n, greatest)
    statistics = {"chi2": chi2, "df": df, "p": special.chdtrc(df, chi2)}
    return _report(test, summary, Row("rows × columns"), measures, options, statistics, n)


def of_r(test: Reported, given: Circumstances, measures: Sequence[Measure], options: Options) -> Report:
    first = measures[0]
    if test.name not in ("r", "t", "p"):
        raise ValueError(f"{test.name} cannot give esm {first.name!r}, which needs r, t or p, and n")
    if len(measures) > 1:
        raise ValueError("a reported correlation is either 'pearsonr' or 'spearmanr'; name one of them")
    given.refuse(first, "shape", "corr", "is_dep", "df")
    if given.n is None:
        test.lacks(first.name, "n, the number of subjects, which is the reported df plus 2")
    if np.any((n := test.count("n", given.n, "the number of subjects")) < 4):
        raise ValueError(f"the interval of a correlation needs n of at least 4; got {shown(given.n)}")
    with np.errstate(divide="ignore", invalid="ignore"):
        if test.name == "r":
            r = test.values
            t = r * np.sqrt((n - 2) / (1 - r**2))
        else:
            t = test.statistic(lambda p: np.abs(special.stdtrit(n - 2, p / 2)))
            r = correlations.r_of_t(t, n - 2)

    def by_formula(row: Row, options: Options) -> AnyEstimator | None:
        estimator = first.build(row, options)
        return estimator and estimator.revised(default="approximate", recommended=("approximate",), needs_data=False)

    p = t_p_value(t, n - 2, options.alternative)
    summary, statistics = summary_of_correlation(r, n), {"tstat": t, "p": p, "df": n - 2}
    return _report(test, summary, Row("correlation"), [replace(first, build=by_formula)], options, statistics, n)


def _report(
    test: Reported,
    summary: AnySummary,
    row: Row,
    measures: Sequence[Measure],
    options: Options,
    statistics: Mapping[str, Column],
    n: Column | None,
) -> Report:
    """The first of the `statistics` is the test's own."""
    shape, name = tuple(axis.size for axis in test.axes), next(iter(statistics))

    def shaped(values: Column) -> Array:
        return np.broadcast_to(values, (math.prod(shape), 1)).reshape(shape).copy()

    plan = make_plan(measures, [row], options, n_outcomes=math.prod(shape), has_data=False)
    outputs = run_summary(summary, [] if n is None else [n], plan, math.prod(shape))
    details: dict[str, object] = {
        "n": None if n is None else shaped(n).astype(int),
        "is_dep": row.repeated,
        "c_weight": None,
    }
    of_test = {name: shaped(values) for name, values in statistics.items()}
    details |= {"t": of_test} if name == "tstat" else of_test
    heading = f"reported {_TESTS[name]}" + ("" if n is None else f" ({sizes_text(outputs.sizes)})")
    return report_of("from_test", heading, plan, outputs, details, tests=np.transpose(statistics[name]), axes=test.axes)


_ANALYSES = {
    offered.FROM_T: of_t,
    offered.FROM_F: of_f,
    offered.FROM_CHI2: of_chi2,
    _FROM_R: of_r,
}


@documented(offered.described(offered.FROM_T, offered.FROM_F, offered.FROM_CHI2, _FROM_R), "smithson2003")
@any_spelling()
@with_shared_options(ci="exact", zero_lower=True)
def from_test(
    esm: Names[ReportedMeasure],
    *,
    t: SampleLike | None = None,
    F: SampleLike | None = None,
    chi2: SampleLike | None = None,
    r: SampleLike | None = None,
    p: SampleLike | None = None,
    df: Numbers | None = None,
    n: Numbers | None = None,
    is_dep: bool = False,
    corr: Numbers | None = None,
    shape: Numbers | None = None,
    **common: Unpack[IntervalKeywords],
) -> Result:
    """Compute effect sizes and their intervals from a reported t, F, χ², r or p.

    Parameters
    ----------
    esm : str or list of str
        From t with two sizes, "cohensd", "hedgesg", "requiv"; with one, "g1"; for pairs "mdbysd", and with `corr`
        also "drm", "cohensd", "hedgesg". From F or t with `df`, "partialeta2", "partialepsilon2", "partialomega2",
        "cohensf". From χ², "cramer_v", "cohensw". From r or its t, with `n`, "pearsonr" or "spearmanr", whose
        intervals rest on Fisher's transformation; all others are exact.
    t, F, chi2, r : float or array_like, optional
        The statistic. The axes of an array, such as a t map, are outcomes.
    p : float or array_like, optional
        In place of the statistic. For a t it is two-sided, and the effect comes out positive.
    df : float or pair of float, optional
        For F, the effect's and the error's; else one number.
    n : int or pair of int, optional
        For t, the two groups' sizes or the number of subjects or pairs. For F, χ² and r, the total. Like `df`,
        `corr` and `shape`, each number may be an array with one for every statistic.
    is_dep : bool
        Whether the test is of repeated measures.
    corr : float, optional
        The correlation within pairs. "cohensd" and "hedgesg" then take the two SDs to be equal.
    shape : pair of int, optional
        The table's numbers of rows and columns. For "cohensw", `df` can stand in.
    **common
        The options that the analyses share, such as `ci` and `conf_level`. ``help()`` describes each of them.

    Returns
    -------
    Result
        Shaped as that of `mes`. The test is in ``t``; or in ``F`` or ``chi2``, with ``df`` and ``p``.

    See Also
    --------
    from_summary : Published means and SDs.
    convert : From one effect size to another.

    Examples
    --------
    >>> from mestoolbox import from_test
    >>> from_test("hedgesg", t=2.47, n=(14, 19)).apa()
    'g = 0.85, 95% CI [0.14, 1.59]'
    >>> from_test("partialeta2", F=6.84, df=(2, 45)).apa()
    'ηp² = .23, 95% CI [.04, .40]'
    """
    options = Options.checked(common)
    measures = offered.look_up(esm, [measure for offered in _ANALYSES for measure in offered])
    analyses = [analyse for offered, analyse in _ANALYSES.items() if any(each in offered for each in measures)]
    if len(analyses) != 1:
        raise ValueError(
            f"esm must name measures of one kind: of differences, of variance, of a table or correlations; "
            f"got {checks.shown(esm)}"
        )
    own = "approximate" if analyses[0] is of_r else "exact"
    if options.ci not in (own, "exact", "recommended", None):
        raise ValueError(f"a test statistic gives only ci={own!r} or 'recommended'; got {checks.shown(options.ci)}")
    test = Reported.one_of(t=t, F=F, chi2=chi2, r=r, p=p)
    given = Circumstances(df, n, checks.flag("is_dep", is_dep), corr, shape)
    # A t or an r says nothing of the variances or the shape of the data, so there is no better interval to recommend.
    if options.ci is None or analyses[0] in (of_t, of_r):
        options = replace(options, ci=own)
    return Result(analyses[0](test, given, measures, options))
