"""The null distribution, the power curve and the gaps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bootadj.design.arguments import check_number
from bootadj.report.escaping import plot_text
from bootadj.report.plotting import GREY, colour, label, panels
from bootadj.report.summary import number, percent
from bootadj.sign.wording import shown_p

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bootadj.sign.result import SignTestResult

_MOST_BARS = 80
_MOST_POINTS = 5_000


def null(result: SignTestResult, ax: Any = None) -> Figure:
    """The count's distribution if the groups are treated alike, beside the naive binomial."""
    figure, (ax,) = panels(ax)
    masses, naive, observed = result._null.masses, result._naive.masses, result.statistic
    visible = np.flatnonzero((masses > 1e-3 * masses.max()) | (naive > 1e-3 * naive.max()))
    counts = np.arange(min(visible[0], observed), max(visible[-1], observed) + 1)
    pvalues = result._null.pvalues(result.alternative)[counts]
    extreme = {"less": counts >= observed, "greater": counts <= observed}.get(
        result.alternative, pvalues <= result.pvalue
    )
    few = len(counts) <= _MOST_BARS
    parts = [(~extreme, colour(5), "Less extreme"), (extreme, colour(1), "At least as extreme")]
    for part, shade, name in parts:
        heights = masses[counts] * part
        if few:
            ax.bar(counts, heights, color=shade, label=name)
        else:
            ax.stairs(heights, np.r_[counts, counts[-1] + 1] - 0.5, fill=True, fc=shade, label=name)
    if result.method != "binomial":
        name = f"Naive binomial, p {_equals(result.naive_pvalue)}"
        ax.plot(counts, naive[counts], ".-" if few else "-", color=GREY, lw=1, label=name)
    ax.axvline(observed, color="black", ls="--", lw=1, label=f"Observed: {observed:,}")
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(0, 1.3 * max(masses.max(), naive.max()))
    ax.legend(loc="upper center", ncols=2, fontsize="small", edgecolor="none", framealpha=1)
    label(
        ax,
        f"Number below their prediction, of {len(masses) - 1:,} ({result._labels.group} = "
        f"{result._labels.focal})",
        "Probability",
        f"If the groups were treated alike: p {_equals(result.pvalue)}",
    )
    return figure


def _equals(pvalue: float) -> str:
    return f"= {shown_p(pvalue)}".replace("= <", "< ")


def power(
    result: SignTestResult, ax: Any = None, *, alpha: float = 0.05, power: float = 0.8
) -> Figure:
    """The chance of a significant result against the true gap, marked where it is `power`."""
    test = result._power(alpha)
    power = check_number("power", power, alpha, 1, strict=True)
    figure, (ax,) = panels(ax)
    marks = {way: test.detectable(power, way) for way in result._directions}
    found = [gap for gap in marks.values() if np.isfinite(gap)]
    reach = 1.8 * max(map(abs, found), default=0) or 3 * result._model.reference.sd
    ends = -reach * ("less" in marks), reach * ("greater" in marks)
    deltas = np.unique(np.r_[np.linspace(*ends, 1 + 24 * len(marks)), found])
    ax.plot(deltas, [test.at(float(delta)) for delta in deltas], color=colour(0))
    for gap in found:
        name = f"{percent(power)} power at {number(gap, 3)}"
        ax.plot([gap, gap], [0, power], "o--", color=colour(1), markevery=[1], lw=1, label=name)
    ax.axhline(alpha, color=GREY, ls=":", lw=1, label=f"Level of the test, {percent(alpha)}")
    ax.set_ylim(-0.02, 1.02)
    ax.legend(fontsize="small", edgecolor="none")
    label(
        ax,
        f"True gap in {result._labels.response}, {result._labels.focal} minus predicted",
        "Chance of a significant result",
        "What the test could detect" if found else "The test cannot reject at all at this size",
    )
    return figure


def residuals(result: SignTestResult, ax: Any = None) -> Figure:
    """Each row's gap, against its prediction or, without covariates, by group."""
    figure, (ax,) = panels(ax)
    labels, gaps, is_focal = result._labels, result._fit.gaps, result._is_focal
    others = labels.reference[0] if len(labels.reference) == 1 else "Others"
    names = [plot_text(f"{others} (reference)"), plot_text(f"{labels.focal} (focal)")]
    adjusted = len(labels.terms) > 1
    # Multiples of the golden ratio spread points evenly, without random numbers.
    jitter = 0.5 * (np.arange(len(gaps)) * 0.618034 % 1 - 0.5)
    across = result._y - gaps if adjusted else is_focal + jitter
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
        f"{result.statistic:,} of {result._model.n:,} below their prediction",
    )
    return figure
