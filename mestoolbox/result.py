"""The one result type."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
import pandas as pd

from mestoolbox.core import checks
from mestoolbox.core.aliases import Foreign
from mestoolbox.core.arrays import Array
from mestoolbox.files import write
from mestoolbox.plots.effects import PlotKind, SortKey, plot_effects
from mestoolbox.plots.means import Bars, plot_means
from mestoolbox.reports import frames, markup, toolbox
from mestoolbox.reports.apa import STYLES, Style, apa_lines
from mestoolbox.reports.characters import safe_to_print
from mestoolbox.reports.marginal_means import means_frame
from mestoolbox.reports.measure_fields import MeasureFields
from mestoolbox.reports.methods_paragraph import methods_bibtex, methods_text
from mestoolbox.reports.mne_objects import as_mne
from mestoolbox.reports.page import page
from mestoolbox.reports.regions import regions_frame
from mestoolbox.reports.report import EffectChoice, Report, public_value
from mestoolbox.reports.selection import selected
from mestoolbox.reports.verdict import Margin, verdicts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset


class _Fields(Mapping[str, Any]):
    """Read-only fields, by attribute or by key, in Python's or MATLAB's spelling."""

    __slots__ = ()
    # Results compare by identity. A Mapping's own == would compare arrays, and make results unhashable.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def _values(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def keys(self) -> list[str]:  # type: ignore[override]
        """The names of the fields."""
        return list(self._values())

    def __getitem__(self, spelling: str) -> Any:
        values = self._values()
        name = self._name_of(spelling, values)
        if name is None:
            hint = checks.nearest_hint(spelling, values)
            raise KeyError(f"no field {spelling!r}.{hint} There are {checks.listed(values)}.")
        return public_value(values[name])

    def __getattr__(self, spelling: str) -> Any:
        if spelling.startswith("_"):
            raise AttributeError(spelling)
        try:
            return self[spelling]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"results are read-only; cannot set {name!r}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"results are read-only; cannot delete {name!r}")

    def __contains__(self, spelling: object) -> bool:
        return self._name_of(spelling, self._values()) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self._values())

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        """Make NumPy treat a result as one object. It would otherwise take it for a sequence of the fields' names."""
        holder = np.empty((), object)
        holder[()] = self
        return holder

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.keys()]

    def _ipython_key_completions_(self) -> list[str]:
        return self.keys()

    @staticmethod
    def _name_of(spelling: object, values: Mapping[str, Any]) -> str | None:
        if not isinstance(spelling, str) or spelling in values:
            return spelling if isinstance(spelling, str) else None
        return next((name for name in values if checks.plain_name(name) == checks.plain_name(spelling)), None)


class Record(_Fields):
    """A few fields that belong together, such as ``result.t``."""

    __slots__ = ("_content",)

    def __init__(self, content: Mapping[str, Any]) -> None:
        object.__setattr__(self, "_content", public_value(dict(content)))

    def _values(self) -> Mapping[str, Any]:
        content: Mapping[str, Any] = self._content
        return content

    def __reduce__(self) -> tuple[type["Record"], tuple[Mapping[str, object]]]:
        return Record, (self._content,)

    def __repr__(self) -> str:
        return f"Record({', '.join(f'{name}={value!r}' for name, value in self._content.items())})"


class Result(_Fields, MeasureFields):
    """Measures of effect size with their confidence intervals. Read-only, and picklable.

    Each measure has five fields, such as ``hedgesg``, ``hedgesg_ci``, ``hedgesg_ci_type``, ``hedgesg_ci_p`` and
    ``hedgesg_se``. Permutations add ``hedgesg_p``, and clusters ``hedgesg_region``.
    Fields can also be read by key and in MATLAB's spelling: ``result["hedgesgCi"]``. A result is a ``Mapping``.

    Notes
    -----
    ``hedgesg_ci_p`` is the interval's own p: the smallest 1 − `conf_level` at which the same interval, with the same
    `alternative` and `simultaneous`, would exclude the null value. A measure without a sign, such as a share of
    variance, is tested in one tail, so that p < .05 goes with its 90% interval (Steiger, 2004).

    Examples
    --------
    >>> from mestoolbox import mes
    >>> result = mes([4, 6, 7, 9, 12], [1, 2, 4, 5, 6], "hedgesg")
    >>> round(result.hedgesg, 3), result.hedgesg_ci.round(3), result["hedgesgCiType"]
    (1.385, array([0.084, 2.984]), 'approximate analytical')
    >>> result.apa()
    'g = 1.39, 95% CI [0.08, 2.98]'
    """

    __slots__ = ("_report",)
    _report: Report

    def __init__(self, report: Report) -> None:
        object.__setattr__(self, "_report", report)

    def __getstate__(self) -> dict[str, Any]:
        return self._report.to_state()

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        object.__setattr__(self, "_report", Report.from_state(state))

    def _values(self) -> Mapping[str, Any]:
        values = self._report.fields_on_demand()
        values |= {name: partial(Record, values[name]) for name in ("t", "contrast") if name in values}
        values["levels"] = {name: list(levels) for name, levels in self._report.levels.items()}
        if self._report.has_rows:
            values |= {"effects": list(self._report.rows), "table": lambda: frames.anova_frame(self._report)}
        return values

    def __repr__(self) -> str:
        return markup.as_text(page(self._report))

    def _repr_html_(self) -> str:
        return markup.as_html(page(self._report))

    def excludes_null(self, measure: str) -> Array | bool:
        """Return where a measure's interval lies wholly on one side of its null value.

        For a measure without a sign, such as a share of variance, only a lower limit above the null counts.

        Parameters
        ----------
        measure : str

        Returns
        -------
        bool or numpy.ndarray
            Shaped as the estimate. False where there is no interval.

        See Also
        --------
        verdict : Whether the effect is large enough to matter, or shown to be negligible.
        """
        (effect,) = self._report.chosen([measure])
        excludes = effect.excludes_null.copy()
        return excludes if self._report.has_rows else excludes[0] if self._report.axes else bool(excludes[0])

    def verdict(self, measure: str, margin: Margin) -> Array | str:
        """Return whether a measure's interval shows the effect to lie beyond a margin, or within it.

        Parameters
        ----------
        measure : str
        margin : float or pair of float
            The least effect that would matter, as a distance from the null value. A pair gives the two bounds
            themselves, as a ratio needs; one of them may be infinite.

        Returns
        -------
        str or numpy.ndarray
            Shaped as the estimate: "above" or "below" where the whole interval lies beyond that bound, "negligible"
            where it lies between the two, and "undecided" elsewhere, also where there is no interval.

        See Also
        --------
        excludes_null : Whether there is an effect at all.

        Notes
        -----
        With ``conf_level=0.9``, "negligible" is the two one-sided tests of equivalence at 5%. With `simultaneous`,
        all verdicts share one error rate, so a band says both where an effect is large and where it is small
        (Ren et al., 2024).

        Examples
        --------
        >>> from mestoolbox import from_summary
        >>> from_summary([10.1, 10], 2, 400, "hedgesg", conf_level=0.9).verdict("hedgesg", 0.2)
        'negligible'
        """
        (effect,) = self._report.chosen([measure])
        found = verdicts(effect, margin)
        return found if self._report.has_rows else found[0] if self._report.axes else str(found[0])

    def means(self, factors: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Return an ANOVA's marginal means, adjusted for any covariates.

        The other factors are averaged over with equal weights. With ``ci="exact"``, and by default in `mes1way` and
        `mes2way`, all groups share one variance, as in R's emmeans. Otherwise each group has its own. Each interval
        is two-sided and holds for that mean alone, so whether two overlap does not show whether they differ.

        Parameters
        ----------
        factors : str or list of str, optional
            By default all of them, which gives the cells' means. The last varies fastest.

        Returns
        -------
        pandas.DataFrame
            Columns ``mean``, ``se``, ``df``, ``ci_low`` and ``ci_high``, indexed by any outcome axes and the factors.

        Examples
        --------
        >>> from mestoolbox import example_data, mes2way
        >>> mes2way("com_post", ["group", "sex"], "eta2", data=example_data()).means("sex").index.tolist()
        ['female', 'male']
        """
        return means_frame(self._report, factors)

    def regions(self, measure: str | None = None) -> pd.DataFrame:
        """Return the clusters that ``correction="cluster"`` found, a row each, whether significant or not.

        A cluster's p says that there is an effect, not where it begins or ends. Its mean and peak are biased away
        from the null value, since its outcomes were chosen for being large; ``debias=True`` shrinks that bias.
        Under ``correction="tfce"`` a region is a set of connected, significant outcomes, and its p is their least.

        Parameters
        ----------
        measure : str, optional
            By default the first.

        Returns
        -------
        pandas.DataFrame
            Columns ``effect``, ``region``, ``p``, ``mass``, ``size``, ``<axis>_from`` and ``<axis>_to`` for each axis
            of numbers, the estimate's ``mean`` and ``peak``, and ``<axis>_names`` for each axis of names. After `sel`,
            p and mass are still the whole cluster's, and the others describe the part that is left. `separate` adds a
            column for each of its axes, and ``p_across``: each family's least p, adjusted for the false discovery
            rate over the families. `debias` adds ``debiased``, ``debiased_low`` and ``debiased_high``.

        Examples
        --------
        >>> from mestoolbox import example_data, mes
        >>> x, y = example_data("spikes_stimulus"), example_data("spikes_baseline")
        >>> mes(x, y, "auroc", correction="cluster", n_perm=999, rng=1).regions().p[0].item()
        0.001
        """
        return regions_frame(self._report, self._report.chosen(None if measure is None else [measure])[0])

    def to_frame(self, *, se: bool = False, test: bool = False) -> pd.DataFrame:
        """Return one row per measure, effect and outcome.

        Parameters
        ----------
        se : bool
            Add a column ``se`` of standard errors, as a meta-analysis needs. For a ratio it is that of the logarithm.
        test : bool
            Add each interval's own test: ``statistic``, ``df``, ``ci_p`` and its name as ``test``. Where there is an
            F, ``error_df`` has its second df. Statistic and df give the p before any adjustment for a family.

        Returns
        -------
        pandas.DataFrame
            Columns ``measure``, ``effect``, one per outcome axis, ``estimate``, ``ci_low``, ``ci_high``
            and ``ci_type``. Permutations add ``p``, and clusters their number as ``cluster``.
        """
        return frames.tidy_frame(self._report, se=checks.flag("se", se), test=checks.flag("test", test))

    def to_xarray(self) -> "Dataset":
        """Return the estimates and limits on the outcomes' coordinates. Needs the ``xarray`` extra.

        Returns
        -------
        xarray.Dataset
            Three variables per measure, such as ``hedgesg``, ``hedgesg_ci`` and ``hedgesg_ci_p``, and those of
            permutations.
        """
        return frames.dataset(self._report)

    def to_mne(self, measure: str | None = None, effect: str | int | None = None) -> tuple[Foreign, Array]:
        """Return a measure as the kind of MNE object that the data came in, for MNE's plots. Needs MNE.

        Parameters
        ----------
        measure : str, optional
            Needed if the result has several.
        effect : str or int, optional
            The row of an ANOVA, by label or position. Needed if the measure has several.

        Returns
        -------
        estimates : mne.Evoked, mne.time_frequency.AverageTFR, mne.time_frequency.Spectrum or a source estimate
            Without bad channels. The plot methods of an Evoked show a unitless measure as it is, not as microvolts.
        mask : numpy.ndarray
            Shaped as its data: where the permutation p is significant or, without permutations, where the interval
            excludes the null value.
        """
        return as_mne(self._report, measure, effect)

    def to_markdown(self, *, test: bool = False) -> str:
        """Return the printed tables as Markdown.

        Parameters
        ----------
        test : bool
            Show each interval's own test under the MATLAB toolbox's default intervals too. Others always show it.

        Returns
        -------
        str
        """
        return safe_to_print(markup.as_markdown(page(self._report, test=checks.flag("test", test))))

    def to_latex(self, *, test: bool = False) -> str:
        """Return the printed tables as LaTeX that needs no package.

        Parameters
        ----------
        test : bool
            As in `to_markdown`.

        Returns
        -------
        str
        """
        return safe_to_print(markup.as_latex(page(self._report, test=checks.flag("test", test))))

    def apa(
        self,
        measure: str | Sequence[str] | None = None,
        *,
        effect: EffectChoice = None,
        style: Style = "text",
        decimals: int = 2,
        label: bool = False,
        test: bool = False,
    ) -> str:
        """Return each estimate with its interval in APA 7 style, a line each.

        Parameters
        ----------
        measure : str or list of str, optional
            By default, all.
        effect : str, int or list of those, optional
            Rows of an ANOVA, by label or position; by default, all. A single one has no label, to fit in a sentence.
            A label can be typed in ASCII, as "a - b" or "dose x time".
        style : {"text", "markdown", "latex"}
        decimals : int
            Differences in the data's own units get more if they would otherwise show as 0.
        label : bool
            Begin each line with what was compared, such as "placebo − active". An ANOVA's lines do unasked.
        test : bool
            Begin with the test that the interval inverts, and its p. An effect of an ANOVA gets the table's F
            instead, with Greenhouse and Geisser's df where a repeated effect has more than one.

        Returns
        -------
        str

        See Also
        --------
        methods : The paragraph that says how these numbers were found.
        """
        form, decimals = (checks.choice("style", style, STYLES), checks.whole_number("decimals", decimals, least=0))
        effects, rows = self._report.chosen(measure), self._report.row_numbers(effect)
        label, test = checks.flag("label", label), checks.flag("test", test)
        lines = apa_lines(self._report, effects, rows, form, decimals, label=label, test=test)
        return safe_to_print(("\n" if form == "text" else "\n\n").join(lines))

    def methods(self, *, style: Style = "text", bibtex: bool = False) -> str:
        """Return a paragraph for a paper's methods section, followed by its references.

        It gives the design and its sizes, what was left out, the measures, how the intervals and p values were
        found, and the package's version. Where part of a method is unpublished and was tuned by simulation, it says so.

        Parameters
        ----------
        style : {"text", "markdown", "latex"}
        bibtex : bool
            Return the references alone, as the content of a ``.bib`` file.

        Returns
        -------
        str

        See Also
        --------
        apa : The sentences for the results section.

        Examples
        --------
        >>> from mestoolbox import mes
        >>> mes([4, 6, 7, 9, 12], [1, 2, 4, 5, 6], "md", ci="welch").methods().partition(". ")[0]
        'Two independent groups were compared (x − y; n = 5 and 5)'
        """
        form, report = checks.choice("style", style, STYLES), self._report
        return safe_to_print(methods_bibtex(report) if checks.flag("bibtex", bibtex) else methods_text(report, form))

    def sel(
        self,
        labels: Mapping[str, object] | None = None,
        /,
        *,
        method: Literal["nearest"] | None = None,
        **by_axis: object,
    ) -> "Result":
        """Return the result for part of the outcomes. Bands and p values stay those of the whole family.

        Parameters
        ----------
        labels : dict, optional
            As `by_axis`, for axes whose names cannot be keywords.
        method : {"nearest"}, optional
            Take the closest number or time where the axis lacks the one given.
        **by_axis
            For an outcome axis: one label, which drops the axis; a list of labels; a slice of labels, which
            includes both ends; or a mask. An axis without labels has its positions as labels.

        Returns
        -------
        Result

        Examples
        --------
        >>> from mestoolbox import example_data, mes
        >>> course = mes(example_data("spikes_stimulus"), example_data("spikes_baseline"), "auroc")
        >>> course.sel(time_ms=slice(0, 20)).auroc.shape
        (5,)
        """
        nearest = method is not None and bool(checks.choice("method", method, ["nearest"]))
        return Result(selected(self._report, {**(labels or {}), **by_axis}, nearest=nearest))

    def as_matlab(self) -> tuple[dict[str, Any], Array | None]:
        """Return the MATLAB toolbox's two outputs, for ``scipy.io.savemat`` and for scripts that index them.

        Returns
        -------
        stats : dict
            The toolbox's fields, as two-dimensional arrays, strings and dicts.
        table : numpy.ndarray or None
            The summary table of `mes1way` or `mes2way`, with None in its empty cells.

        Examples
        --------
        >>> from mestoolbox import example_data, mes1way
        >>> stats, table = mes1way("iq", "eta2", group="group", data=example_data()).as_matlab()
        >>> stats["n"], table[:, 0].tolist()
        (array([[20., 20., 20.]]), ['source', 'between-groups', 'within-groups', 'total'])
        """
        return toolbox.as_matlab(self._report)

    def plot(
        self,
        measure: str | Sequence[str] | None = None,
        *,
        ax: "Axes | None" = None,
        effect: EffectChoice = None,
        kind: PlotKind | None = None,
        margin: Margin | None = None,
        sort: SortKey | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw a forest plot, curves with their bands or a map, whichever suits. Needs the ``plot`` extra.

        Parameters
        ----------
        measure : str or list of str, optional
            By default the first, along with those on the same scale in a forest plot.
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure. Results on the same axes get colours of their own and a legend.
        effect : str, int or list of them, optional
            Rows of an ANOVA, by label or position. By default all, or the first in a map.
        kind : {"forest", "curves", "map"}, optional
            By default an axis of numbers is x, up to eight names get a curve each, and more make a map.
        margin : float or pair of float, optional
            Show the `verdict` on this margin: as a word beside each interval, as bars under a curve, or as the
            colours of a map.
        sort : {"peak", "mean"}, optional
            Order an axis of names, such as neurons, by when the estimate is furthest from the null value, or by its
            mean, highest first. With two outcome axes the figure is then a map.
        **style
            Keywords of matplotlib's ``plot``, such as ``color`` and ``label``; for a map, those of
            ``pcolormesh``, such as ``cmap`` and ``vmax``. A map fades what is not significant, to an opacity of
            ``alpha``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_effects(self._report, measure, ax, effect, kind, style, margin=margin, sort=sort)

    def plot_means(
        self,
        *,
        x: str | None = None,
        hue: str | None = None,
        over: str | Sequence[str] | None = None,
        bars: Bars = "between",
        ax: "Axes | Sequence[Axes] | Array | None" = None,
    ) -> Array:
        """Draw an ANOVA's `means` with their intervals. Needs the ``plot`` extra.

        Each interval is that of one mean. Whether two overlap does not show whether they differ, least of all
        within subjects: that takes a contrast.

        Parameters
        ----------
        x, hue : str, optional
            The factors along the x axis and in colour. The others make panels. By default x is the repeated
            factor with the most levels, or failing that any such factor, and hue is the first of the rest.
        over : str or list of str, optional
            Factors to average over, with equal weights.
        bars : {"between", "within"}
            The intervals of `means`, or Cousineau and Morey's, which leave out the differences among subjects.
            Those help to compare repeated conditions, and say nothing about differences between groups.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            One for each panel. By default, those of a new figure.

        Returns
        -------
        numpy.ndarray
            The panels' axes, in rows and columns.
        """
        return plot_means(self._report, x, hue, ax, over=over, bars=bars)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file, replacing an existing one only once the new one is complete.

        Parameters
        ----------
        path : str or path
            Ends in ``.csv``, ``.json``, ``.xlsx`` (needs the ``files`` extra) or ``.mat``, which holds
            ``stats`` with the MATLAB toolbox's field names and shapes. `load` reads the ``.json`` back.

        Raises
        ------
        ValueError
            If `load` read data from that file.
        PermissionError
            If the file is read-only.
        """
        write.save(self._report, path)
