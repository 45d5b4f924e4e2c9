"""The study's summary and its figure."""

import numpy as np
import pandas as pd
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

METHODS = ["default", "percentile", "bca", "bonett", "jackknife", "recommended"]
CELL = ["family", "condition", "design", "n", "mean", "sd", "measure", "effect"]


def print_papers(table):
    compared = table.dropna(subset="standard_errors")
    print(
        compared.groupby(["paper", "table"]).standard_errors.agg(cells="size", within_4=lambda z: (z.abs() <= 4).sum())
    )
    print("Beyond 4 standard errors:", compared[compared.standard_errors.abs() > 4].to_string(index=False), sep="\n")
    widths = table[(table.paper == "Bonett") & (table.table == 2)]
    print(f"Bonett's Table 2: largest difference in width {(widths.ours - widths.printed).abs().max():.3f}")

    cell = ["paper", "table", "n", "corr", "delta", "last_sd", "skew", "kurtosis"]
    bonett = table[table.method.isin(["bonett", "equation 11"])][[*cell, "mean_width"]]
    ours = table[table.method.str.startswith("recommended") & (table.n != "5 5")].merge(bonett, on=cell)
    ours["width"] = ours.mean_width_x / ours.mean_width_y
    print("Recommended at n >= 8, and its width over Bonett's:")
    print(
        ours.groupby(["paper", "method"])[["ours", "width"]].agg(["size", "min", "median", "max"]).round(4).to_string()
    )
    print("Outside 93-97.5%:", ours[~ours.ours.between(0.93, 0.975)][[*cell, "method", "ours"]].to_string(), sep="\n")


def row_per_cell(table):
    """Each method's coverage in a column named for it, then its width and power, and how often `recommended` warns."""
    cells = table[table.method == "recommended"].set_index(CELL)
    by_method = table.pivot(index=CELL, columns="method", values=["coverage", "width", "power"])
    by_method.columns = [method if what == "coverage" else f"{method}_{what}" for what, method in by_method]
    joined = cells[["true_value", "undefined"]].join(by_method).join(cells[["warned", "covered_or_warned"]])
    return joined.round(3).reset_index()


def print_wider(table):
    """Widths are over Bonett's where a family has that, or else over the percentile bootstrap's."""
    widths = table.pivot(index=CELL, columns="method", values="width").reindex(columns=METHODS)
    table = table.join(widths.bonett.fillna(widths.percentile).rename("yardstick"), on=CELL)
    # Without an effect, an interval that excludes the null value is one that misses.
    is_null = np.isclose(table.true_value, table.null, atol=1e-4)
    table = table.assign(width=table.width / table.yardstick, power=table.power.mask(is_null))
    standardized = table[table.family.str.startswith("standardized")].assign(family="all standardized")
    summary = pd.concat([table, standardized], ignore_index=True).groupby(["family", "method"], sort=False)
    columns = {"cells": ("coverage", "size"), "lowest": ("coverage", "min"), "median": ("coverage", "median")}
    columns |= {"highest": ("coverage", "max"), "width": ("width", "median"), "power": ("power", "mean")}
    print(summary.agg(**columns).round(3).to_string())

    recommended = table[table.method == "recommended"].drop(columns=["method", "null", "yardstick"])
    warnings = recommended.assign(on_normal=recommended.warned.where(recommended.condition == "normal"))
    columns = {"most": ("warned", "max"), "most_on_normal": ("on_normal", "max")}
    columns |= {"lowest_covered_or_warned": ("covered_or_warned", "min")}
    print("Recommended's warnings:", warnings.groupby("family", sort=False).agg(**columns).round(3), sep="\n")
    short = recommended[recommended.coverage < 0.925].sort_values(["family", "coverage"]).groupby("family").head(6)
    print("Recommended below 92.5%, the worst of each family:", short.round(3).to_string(index=False), sep="\n")


def against_the_usual(cells, nulls):
    """From the table of `row_per_cell`: recommended beside a family's analytical default, or else the percentile."""
    rows = {}
    for family, own in cells.groupby("family", sort=False):
        usual = next(method for method in ("default", "exact", "percentile") if own[method].notna().any())
        both = own.dropna(subset=usual)
        with_effect = both[(both.true_value - both.measure.map(nulls).fillna(0)).abs() > 2e-3]
        widths = both[["recommended_width", f"{usual}_width"]].replace(np.inf, np.nan)
        rows[family] = {
            "cells": len(own),
            "lowest": own.recommended.min(),
            "median": own.recommended.median(),
            "usual": usual,
            "its_lowest": both[usual].min(),
            "width_ratio": (widths.iloc[:, 0] / widths.iloc[:, 1]).median(),
            "power": with_effect.recommended_power.mean(),
            "its_power": with_effect[f"{usual}_power"].mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").round(3)


def draw(cells, path):
    """From the tables of `row_per_cell`."""
    table = (
        cells.filter([*CELL, *METHODS, "exact"])
        .melt(CELL, var_name="method", value_name="coverage")
        .dropna(subset="coverage")
    )
    standardized = table[table.family.str.contains("standardized|beyond")]
    panels = {
        "Standardized differences and contrasts": _worst(standardized, "condition"),
        "Other measures": _worst(table.drop(standardized.index).replace({"method": {"exact": "default"}}), "family"),
    }
    figure = Figure(figsize=(9.4, 9), layout="constrained")
    axes = figure.subplots(2, height_ratios=[len(worst) for worst in panels.values()])
    for ax, (title, worst) in zip(axes, panels.items(), strict=True):
        image = ax.imshow(worst, cmap="RdBu", norm=TwoSlopeNorm(92.5, 75, 100), aspect="auto")
        for (row, column), value in np.ndenumerate(worst.to_numpy()):
            if not np.isnan(value):
                ax.text(column, row, f"{value:.1f}", ha="center", va="center", color="white" if value < 81 else "black")
        ax.set_xticks(range(len(METHODS)), METHODS)
        ax.set_yticks(range(len(worst)), worst.index)
        ax.set(title=title, facecolor="0.85")
        ax.tick_params(length=0)
    figure.colorbar(
        image, ax=axes, shrink=0.5, extend="min", label="Lowest coverage of a 95% interval over all cells (%)"
    )
    figure.savefig(path, dpi=110)


def _worst(table, by):
    worst = pd.pivot_table(table, index=by, columns="method", values="coverage", aggfunc="min", sort=False)
    return 100 * worst.reindex(columns=METHODS)
