"""Distribution functions, Q-Q plots of residuals, and the Box–Cox profile."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bootadj.arguments import check_alpha
from bootadj.classical.box_cox.likelihood import Profile
from bootadj.classical.means import scatter
from bootadj.classical.samples import Samples
from bootadj.errors import DataError
from bootadj.report.escaping import plot_text
from bootadj.report.plotting import GREY, colour, label, normal_qq, panels
from bootadj.report.summary import level

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS = 5000


def ecdf(samples: Samples, null: float, ax: Any) -> Figure:
    """Each sample's distribution function. Infinite values keep it from reaching 0 or 1."""
    figure, (axes,) = panels(ax)
    finite = np.concatenate([values[np.isfinite(values)] for values in samples.values])
    if len(finite) == 0:
        raise DataError("Every value is infinite, so there is nothing to draw.")
    margin = 0.04 * (np.ptp(finite) or 1.0)
    ends = [finite.min() - margin, finite.max() + margin]
    for i, (name, values) in enumerate(zip(samples.names, samples.values, strict=True)):
        ordered = np.sort(values)
        steps = np.unique(ordered[np.isfinite(ordered)])
        if len(steps) > _STEPS:
            steps = np.union1d(
                ordered[:: len(ordered) // _STEPS], np.linspace(ends[0], ends[1], _STEPS)
            )
        at = np.union1d(steps[np.isfinite(steps)], ends)
        shares = np.searchsorted(ordered, at, side="right") / len(ordered)
        named = plot_text(f"{name} (n = {len(ordered):,})")
        style = ("-", "--", "-.")[i % 3]
        axes.step(at, shares, where="post", color=colour(i), ls=style, label=named)
    if len(samples.values) == 1 and math.isfinite(null):
        axes.axvline(null, color=GREY, ls=":", label="null hypothesis")
    if samples.categories:
        ticks = [plot_text(category) for category in samples.categories]
        axes.set_xticks(range(1, len(ticks) + 1), ticks)
    axes.legend(title=plot_text(samples.factor), frameon=False)
    shown = samples.response or samples.data_name
    label(axes, shown, "Share at or below", "Empirical distribution functions")
    return figure


def residual_qq(scales: dict[str, Samples], ax: Any) -> Figure:
    """A panel for each scale: residuals from the groups' means, or from the mean difference."""
    return _qq({title: _residuals(samples) for title, samples in scales.items()}, ax)


def _residuals(samples: Samples) -> np.ndarray:
    """Each group is scaled by its own spread, so that unequal variances do not bend the plot."""
    if not all(np.isfinite(values).all() for values in samples.values):
        raise DataError("Infinite values have no residuals. Use plot('ecdf').")
    groups = [samples.values[0] - samples.values[1]] if samples.paired else samples.values
    return np.concatenate([_standardised(values) for values in groups])


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (scatter(values) or 1.0) * math.sqrt(len(values) - 1)


def power_qq(likelihood: Profile, ax: Any) -> Figure:
    """The model's residuals without and with the fitted power."""
    powers = {"Before": 1.0, f"After the power {likelihood.best:.3g}": likelihood.best}
    return _qq({title: _standardised(likelihood.residuals(p)) for title, p in powers.items()}, ax)


def _qq(residuals: dict[str, np.ndarray], ax: Any) -> Figure:
    figure, axes = panels(ax, len(residuals))
    for one, (title, values) in zip(axes, residuals.items(), strict=True):
        normal_qq(one, values)
        label(one, "Normal quantile", "Standardised residual", title or "Normal Q-Q plot")
    return figure


def profile(likelihood: Profile, ax: Any, *, alpha: float = 0.05) -> Figure:
    """The profile log-likelihood, with its maximum and interval."""
    best, ends = likelihood.best, likelihood.interval(check_alpha(alpha))
    figure, (axes,) = panels(ax)
    reach = 3 * max((abs(end - best) for end in ends if math.isfinite(end)), default=1.0)
    powers = np.linspace(best - reach, best + reach, 101)
    axes.plot(powers, [likelihood.loglik(power) for power in powers], color=colour(0))
    axes.axhline(likelihood.loglik(best) - special.chdtri(1, alpha) / 2, color=GREY, ls=":", lw=1)
    axes.axvline(best, color=colour(1), lw=1, label=f"maximum, {best:.3g}")
    span = f"{level(alpha)} interval, {ends[0]:.3g} to {ends[1]:.3g}"
    axes.axvspan(*np.clip(ends, powers[0], powers[-1]), color=colour(0), alpha=0.12, label=span)
    axes.legend(loc="lower center", framealpha=0.95, edgecolor="none")
    label(axes, "Power (lambda)", "Profile log-likelihood", f"Box–Cox for {likelihood.name}")
    return figure
