"""What every family's plots share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bootadj.errors import DataError
from bootadj.report.escaping import plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#666666"


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def panels(ax: Any, n: int = 1, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with `n` axes: new ones, or those that the user passed as `ax`."""
    from matplotlib.axes import Axes

    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < n or not all(isinstance(one, Axes) for one in axes):
            wanted = "a matplotlib Axes" if n == 1 else f"{n} matplotlib Axes, one a panel"
            raise DataError(f"For this plot, ax must be {wanted}. Leave it out for a new figure.")
        return axes[0].figure.figure, axes[:n]
    import matplotlib.pyplot as plt

    columns = 2 if n == 4 else min(n, columns)
    rows = math.ceil(n / columns)
    size = (6.4, 4.4) if n == 1 else (4.4 * columns, 3.6 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(n)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def label(ax: Axes, x: object = "", y: object = "", title: object = "") -> None:
    """Name the axes and the panel, in text that is shown as it is."""
    ax.set_xlabel(plot_text(x))
    if ax.get_xscale() == "linear" and np.abs(ax.get_xlim()).max() >= 1e4:
        locator: Any = ax.xaxis.get_major_locator()
        if type(locator).__name__ == "AutoLocator":
            locator.set_params(nbins=5)  # long numbers would run into each other
    ax.set_ylabel(plot_text(y))
    ax.set_title(plot_text(title), fontsize="medium")


def normal_qq(ax: Axes, values: np.ndarray, most: int = 5000) -> None:
    """Sorted `values` against normal quantiles, with the line through the quartiles."""
    from scipy.special import ndtri

    ordered, n = np.sort(values), len(values)
    normal = ndtri((np.arange(n) + 0.5) / n)
    # Even steps on the normal scale keep every point of the tails.
    steps = np.searchsorted(normal, np.linspace(normal[0], normal[-1], most))
    shown = np.arange(n) if n <= most else np.unique(steps)
    ax.plot(normal[shown], ordered[shown], ".", color=colour(0), markersize=4)
    low, high = np.quantile(ordered, [0.25, 0.75])
    ends = normal[[0, -1]]
    ax.plot(ends, (low + high) / 2 + ends * (high - low) / (2 * ndtri(0.75)), color=GREY, lw=1)
