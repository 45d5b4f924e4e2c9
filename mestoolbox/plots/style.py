"""What all figures have in common."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import flag, shown
from mestoolbox.core.extras import require
from mestoolbox.measures.base import Description

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness. Grey replaces their yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINE_STYLES = ("-", "--", ":", "-.")
MARKERS = "osD^vP"
NULL_LINE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 0.9, "zorder": 1}


def pyplot() -> Any:
    return require("matplotlib.pyplot", "plot", "Plotting")


def new_axes(width: float, height: float) -> "Axes":
    ax: Axes = new_panels(width, height, 1, 1)[0, 0]
    return ax


def new_panels(width: float, height: float, rows: int, columns: int, **options: Any) -> Array:
    figure = pyplot().figure(figsize=(width, height), layout="constrained")
    panels: Array = figure.subplots(rows, columns, squeeze=False, **options)
    return panels


def requested_axes(name: str, value: Any, shape: tuple[int, ...]) -> tuple[bool, Any]:
    """Read an option that is a flag, or the axes to draw in: whether to draw, and where (None: a new figure)."""
    if np.shape(value) == shape and all(hasattr(ax, "plot") for ax in np.ravel(value)):
        return True, np.asarray(value)
    if np.size(value) != 1 or hasattr(value, "plot"):
        raise ValueError(
            f"{name} must be True, False or an array of matplotlib axes of shape {shape}; got {shown(value)}"
        )
    if wanted := flag(name, value):
        pyplot()
    return wanted, None


def literal(label: object, width: int = 34) -> str:
    """A user's label, wrapped, and safe from being read as mathematics."""
    return textwrap.fill(str(label), width, max_lines=4, placeholder=" …").replace("$", r"\$")


def measure_title(about: Description) -> str:
    return about.title[0].upper() + about.title[1:]


def open_frame(ax: "Axes") -> None:
    ax.spines[["top", "right"]].set_visible(False)
