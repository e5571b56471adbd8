"""How far the estimates' sampling distributions are from the normal that the bands assume."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bootadj.errors import DataError
from bootadj.report.plotting import colour, label, panels
from bootadj.varying.core.records import FittedRows
from bootadj.varying.results.plots import chosen_terms, legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EDGES = np.linspace(-6, 6, 241)
_GRID = (_EDGES[1:] + _EDGES[:-1]) / 2
_BLUR = 0.15


def _of_replicates(values: np.ndarray) -> np.ndarray:
    width = 1.06 * len(values) ** -0.2
    blur = np.exp(-(((_GRID - _GRID[:, None]) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    scores = (values - values.mean()) / (values.std() or 1.0)
    return blur @ np.histogram(scores, _EDGES)[0] / len(values)


def _of_influences(values: np.ndarray) -> np.ndarray:
    """The density of the sum of `values`, each counted a Poisson number of times as a resample of
    subjects counts it, from its characteristic function.

    The wild bootstrap's own replicates are normal whatever the data, and so show nothing.
    """
    scaled = values * np.sqrt(1 - _BLUR**2) / (np.linalg.norm(values) or 1.0)
    # The many small values, and the blur, add up to a normal.
    jumps, counts = np.unique(scaled[np.abs(scaled) > 0.01].round(3), return_counts=True)
    step = 0.2
    waves = step * np.arange(200)
    turns = 1j * waves[:, None] * jumps
    logs = (np.expm1(turns) - turns) @ counts - (1 - jumps**2 @ counts) * waves**2 / 2
    total = (np.exp(logs - 1j * _GRID[:, None] * waves).real.sum(axis=1) - 0.5) * step / np.pi
    return np.maximum(total, 0)


def densities(ax: Any, columns: dict[str, np.ndarray], linear: bool, each: str = "") -> Figure:
    """A panel for each term, with a density for each of its `columns`: replicates, or if `linear`
    the subjects' influences. `each` says what one density stands for."""
    figure, axes = panels(ax, len(columns))
    text = ("resampling subjects" if linear else "bootstrap") + each
    for one, (name, block) in zip(axes, columns.items(), strict=True):
        for i, values in enumerate(block.T):
            density = _of_influences(values) if linear else _of_replicates(values)
            one.plot(_GRID, density, color=colour(0), lw=0.7, alpha=0.6, label=None if i else text)
        normal = np.exp(-(_GRID**2) / 2) / np.sqrt(2 * np.pi)
        one.plot(_GRID, normal, color=colour(1), label="normal")
        if linear and (totals := np.sum(block**2, axis=0)).all():
            note = f"one subject gives up to\n{np.max(block**2 / totals):.0%} of the variance"
            one.text(0.98, 0.98, note, transform=one.transAxes, ha="right", va="top", size="small")
        one.set_xlim(-4.5, 4.5)
        label(one, "standardised replicate", "density", name)
    legend(figure, axes[0], ax is None)
    return figure


def car_densities(
    observed: FittedRows, departures: np.ndarray | None, ax: Any = None, *, terms: Any = None
) -> Figure:
    """The density of each coefficient, beside the normal."""
    columns = {}
    for term in chosen_terms(observed.terms, terms):
        found = observed.influences(np.ones((1, 1)), term)
        if found is None:
            if departures is None:
                raise DataError("This fit drew no resamples. Fit again with n_resamples=1000.")
            found = departures[:, [term]]
        columns[observed.terms[term]] = found
    return densities(ax, columns, observed.influence is not None)
