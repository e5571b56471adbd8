"""The null distribution, the power curve and the gaps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bootadj.arguments import check_number
from bootadj.report.escaping import plot_text
from bootadj.report.plotting import GREY, colour, label, panels
from bootadj.report.summary import number, percent
from bootadj.sign.findings import Findings
from bootadj.sign.summary import shown_p

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_BARS = 80
_MOST_POINTS = 5_000


def null(found: Findings, ax: Any = None) -> Figure:
    """The count's distribution if the groups are treated alike, beside the naive binomial."""
    figure, (ax,) = panels(ax)
    masses, naive, observed = found.null.masses, found.naive.masses, found.statistic
    visible = np.flatnonzero((masses > 1e-3 * masses.max()) | (naive > 1e-3 * naive.max()))
    counts = np.arange(min(visible[0], observed), max(visible[-1], observed) + 1)
    pvalues = found.null.pvalues(found.alternative)[counts]
    extreme = {"less": counts >= observed, "greater": counts <= observed}.get(
        found.alternative, pvalues <= found.pvalue
    )
    few = len(counts) <= _MOST_BARS
    parts = [(~extreme, colour(5), "Less extreme"), (extreme, colour(1), "At least as extreme")]
    for part, shade, name in parts:
        heights = masses[counts] * part
        if few:
            ax.bar(counts, heights, color=shade, label=name)
        else:
            ax.stairs(heights, np.r_[counts, counts[-1] + 1] - 0.5, fill=True, fc=shade, label=name)
    if found.model.method != "binomial":
        name = f"Naive binomial, p {_equals(found.naive_pvalue)}"
        ax.plot(counts, naive[counts], ".-" if few else "-", color=GREY, lw=1, label=name)
    ax.axvline(observed, color="black", ls="--", lw=1, label=f"Observed: {observed:,}")
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(0, 1.3 * max(masses.max(), naive.max()))
    ax.legend(loc="upper center", ncols=2, fontsize="small", edgecolor="none", framealpha=1)
    label(
        ax,
        f"Number below their prediction, of {len(masses) - 1:,} ({found.labels.group} = "
        f"{found.labels.focal})",
        "Probability",
        f"If the groups were treated alike: p {_equals(found.pvalue)}",
    )
    return figure


def _equals(pvalue: float) -> str:
    return f"= {shown_p(pvalue)}".replace("= <", "< ")


def power(found: Findings, ax: Any = None, *, alpha: float = 0.05, power: float = 0.8) -> Figure:
    """The chance of a significant result against the true gap, marked where it is `power`."""
    test = found.power(alpha)
    power = check_number("power", power, alpha, 1, strict=True)
    figure, (ax,) = panels(ax)
    marks = {way: test.detectable(power, way) for way in found.directions}
    reached = [gap for gap in marks.values() if np.isfinite(gap)]
    reach = 1.8 * max(map(abs, reached), default=0) or 3 * found.model.reference.sd
    ends = -reach * ("less" in marks), reach * ("greater" in marks)
    deltas = np.unique(np.r_[np.linspace(*ends, 1 + 24 * len(marks)), reached])
    ax.plot(deltas, [test.at(float(delta)) for delta in deltas], color=colour(0))
    for gap in reached:
        name = f"{percent(power)} power at {number(gap, 3)}"
        ax.plot([gap, gap], [0, power], "o--", color=colour(1), markevery=[1], lw=1, label=name)
    ax.axhline(alpha, color=GREY, ls=":", lw=1, label=f"Level of the test, {percent(alpha)}")
    ax.set_ylim(-0.02, 1.02)
    ax.legend(fontsize="small", edgecolor="none")
    label(
        ax,
        f"True gap in {found.labels.response}, {found.labels.focal} minus predicted",
        "Chance of a significant result",
        "What the test could detect" if reached else "The test cannot reject at all at this size",
    )
    return figure


def residuals(found: Findings, ax: Any = None) -> Figure:
    """Each row's gap, against its prediction or, without covariates, by group."""
    figure, (ax,) = panels(ax)
    labels, gaps, is_focal = found.labels, found.fit.gaps, found.is_focal
    others = labels.reference[0] if len(labels.reference) == 1 else "Others"
    names = [plot_text(f"{others} (reference)"), plot_text(f"{labels.focal} (focal)")]
    adjusted = len(labels.terms) > 1
    # Multiples of the golden ratio spread points evenly, without random numbers.
    jitter = 0.5 * (np.arange(len(gaps)) * 0.618034 % 1 - 0.5)
    across = found.y - gaps if adjusted else is_focal + jitter
    for rows, name, shade, opacity in zip(
        (~is_focal, is_focal), names, (GREY, colour(1)), (0.35, 0.9), strict=True
    ):
        many = rows.sum() > _MOST_POINTS
        style = {"color": shade, "alpha": opacity, "ms": 1.5 if many else 4, "rasterized": many}
        ax.plot(across[rows], gaps[rows], "o", mew=0, label=name, **style)
    ax.axhline(0, color="black", lw=1)
    if adjusted:
        ax.legend(fontsize="small", loc="upper left")
    else:
        ax.set_xticks([0, 1], names)
    label(
        ax,
        f"Predicted {labels.response}" if adjusted else labels.group,
        f"{labels.response} minus prediction",
        f"{labels.group} = {labels.focal}: "
        f"{found.statistic:,} of {found.model.n:,} below their prediction",
    )
    return figure
