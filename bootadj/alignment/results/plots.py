"""Plots of an alignment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootadj.alignment.inference import glm
from bootadj.alignment.inputs.targets import group_label
from bootadj.alignment.weights.moves import Move
from bootadj.alignment.weights.weighting import effective_sizes, solve_plan
from bootadj.arguments import check_choice
from bootadj.errors import ConvergenceError, DataError
from bootadj.report.escaping import plot_text
from bootadj.report.plotting import GREY, colour, label, panels
from bootadj.report.summary import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bootadj.alignment.study import Study

_MOST_PANELS = 9
_MOST_ROWS = 40
Draw = Callable[["Axes", np.ndarray, np.ndarray, np.ndarray, dict[str, Any]], None]


def _moving(study: Study) -> list[int]:
    return list(dict.fromkeys(code for move in study.weighting.plan.moves for code in move.groups))


def _samples(study: Study) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, Any]]]:
    """Rows, weights and a line style: the target, then each moving group before and after."""
    plan, groups = study.weighting.plan, study.groups
    if len(fixed := np.unique(np.concatenate([move.target_rows for move in plan.moves]))):
        name = plot_text(f"{study.target.label} (target)")
        yield fixed, plan.masses[fixed], {"label": name, "color": "0.72", "lw": 4}
    for code in _moving(study):
        rows, name = np.flatnonzero(groups.codes == code), plot_text(group_label(groups, code))
        style = {"color": colour(code), "lw": 1.4}
        yield rows, plan.masses[rows], {**style, "label": f"{name}, before", "ls": ":"}
        yield rows, study.weighting.weights[rows], {**style, "label": f"{name}, aligned"}


def _by_covariate(study: Study, ax: Any, covariate: str | None, draw: Draw, y_name: str) -> Figure:
    """A panel for each covariate column; where there is no room, those furthest apart before."""
    names = study.covariates.names
    if covariate is None:
        table = study.balance_table()
        apart = table.get("ks_before", table["smd_before"].abs()).to_numpy()
        apart = apart.reshape(-1, len(names)).max(axis=0)
        room = _MOST_PANELS if ax is None else np.size(ax)
        chosen = sorted(np.argsort(-apart, kind="stable")[:room])
    else:
        chosen = [names.index(check_choice("covariate", covariate, names))]
    figure, axes = panels(ax, len(chosen))
    for one, j in zip(axes, chosen, strict=True):
        column = study.covariates.values[:, j]
        for rows, row_weights, style in _samples(study):
            draw(one, column, column[rows], row_weights / row_weights.sum(), style)
        label(one, names[j], y_name)
    if covariate is None and len(chosen) < len(names):
        axes[0].set_title(f"Least alike: {len(chosen)} of {len(names)} columns", size="medium")
    axes[0].legend(frameon=False, fontsize="small")
    return figure


def ecdf(study: Study, ax: Any, covariate: str | None = None) -> Figure:
    def draw(ax: Axes, pool: np.ndarray, x: np.ndarray, p: np.ndarray, style: Any) -> None:
        values, places = np.unique(x, return_inverse=True)
        shares = np.cumsum(np.bincount(places, p))
        # A point for each step of 1/2000 in either direction is all that the eye can see.
        across = np.searchsorted(values, np.linspace(values[0], values[-1], 2000))
        shown = np.union1d(across, np.searchsorted(shares, np.linspace(0, 1, 2000)[:-1]))
        margin = 0.03 * np.ptp(pool)
        points = np.r_[pool.min() - margin, values[shown], pool.max() + margin]
        ax.step(points, np.r_[0, shares[shown], 1], where="post", **style)

    return _by_covariate(study, ax, covariate, draw, "Cumulative share")


def density(study: Study, ax: Any, covariate: str | None = None) -> Figure:
    def draw(ax: Axes, pool: np.ndarray, x: np.ndarray, p: np.ndarray, style: Any) -> None:
        from scipy.ndimage import gaussian_filter1d

        distinct = np.unique(pool)
        if len(distinct) <= 10:
            shares = np.bincount(np.searchsorted(distinct, x), p, len(distinct))
            ax.plot(distinct, shares, marker="o", **style)
            ax.set_xticks(distinct)
            return
        # Silverman's rule, with one bandwidth for all, so that the curves can be compared.
        bandwidth = 0.9 * pool.std() * study.groups.sizes.min() ** -0.2
        bandwidth = max(bandwidth, float(np.median(np.diff(distinct))))
        ends = (distinct[0] - 2 * bandwidth, distinct[-1] + 2 * bandwidth)
        heights, edges = np.histogram(x, 1024, ends, weights=p, density=True)
        smooth = gaussian_filter1d(heights, bandwidth / (edges[1] - edges[0]), mode="constant")
        ax.plot((edges[1:] + edges[:-1]) / 2, smooth, **style)

    return _by_covariate(study, ax, covariate, draw, "Density, or share at each value")


def balance(study: Study, ax: Any) -> Figure:
    table, title = study.balance_table(), f"Balance against {study.target.label}"
    if len(table) > _MOST_ROWS:
        title += f": the {_MOST_ROWS} worst of {len(table)}"
        table = table.iloc[np.argsort(-table["smd_after"].abs().to_numpy())[:_MOST_ROWS]]
    names = list(table.index)
    if shown := ["subgroup"] * bool(study.subgroups) + ["group"] * (len(_moving(study)) > 1):
        names = [f"{name} ({', '.join(map(str, row))})" for name, *row in table[shown].itertuples()]
    figure, (one,) = panels(ax)
    places = _name_rows(one, names, resize=ax is None)
    one.axvspan(-0.1, 0.1, color="0.92", label="within 0.1")
    one.axvline(0, color=GREY, lw=0.8)
    one.plot(table["smd_before"], places, "o", mfc="white", color=colour(1), label="before")
    one.plot(table["smd_after"], places, "o", color=colour(0), label="aligned")
    label(one, "Standardised mean difference", title=title)
    one.legend(fontsize="small")
    return figure


def _name_rows(ax: Axes, names: list[str], resize: bool) -> np.ndarray:
    places = np.arange(len(names))
    ax.set_yticks(places, [plot_text(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    if resize:
        ax.figure.figure.set_figheight(max(2.6, 1.2 + 0.26 * len(names)))
    return places


def weights(study: Study, ax: Any) -> Figure:
    figure, (one,) = panels(ax)
    values, groups = study.weighting.weights, study.groups
    edges = np.linspace(0, 1.02 * values.max(), 50)
    for code in _moving(study):
        size, ess = groups.sizes[code], effective_sizes(groups.codes, values)[code]
        name = plot_text(f"{group_label(groups, code)}: {size:,} rows count as {ess:,.0f}")
        counts = np.histogram(values[groups.codes == code], edges)[0]
        one.stairs(counts, edges, fill=True, alpha=0.55, color=colour(code), label=name)
    one.axvline(1, color=GREY, lw=0.8, ls=":")
    one.set_yscale("log")
    one.set_ylim(bottom=0.5)
    label(one, "Weight (mean 1 in each group)", "Rows (log scale)", "Weights of the moving groups")
    one.legend(frameon=False, fontsize="small")
    return figure


def tradeoff(
    study: Study, model: glm.OutcomeModel | None, terms: dict[int, str], ax: Any
) -> Figure:
    """Along the path from hardly any alignment to ten times the automatic penalty."""
    plan, groups = study.weighting.plan, study.groups
    weakest = 0.02 / max(move.auto_penalty for move in plan.moves if isinstance(move, Move))
    distances, sizes, contrasts = [], [], list[Any]()
    for strength in np.geomspace(weakest, 10, 25):
        try:
            weighting = solve_plan(plan, "auto", study.run, strength)
            params = np.empty(0) if model is None else glm.fit(model, weighting.weights).params
        except (ConvergenceError, DataError):
            break  # the curve ends where the weights degenerate
        contrasts.append(params[list(terms)])
        distances.append(max(moved.after for moved in weighting.moved))
        sizes.append(effective_sizes(groups.codes, weighting.weights))

    figure, (one,) = panels(ax)
    used = max(moved.after for moved in study.weighting.moved)
    lines: list[Any] = [one.axvline(used, color=GREY, lw=1, label="this alignment")]
    for k, values in enumerate(np.transpose(contrasts)):
        name = plot_text(f"estimate, {list(terms.values())[k]}")
        lines += one.plot(distances, values, color=colour(k + 1), label=name)
    other = one if model is None else one.twinx()
    for code in _moving(study):
        name = plot_text(f"effective size, {group_label(groups, code)}")
        lines += other.plot(
            distances, np.array(sizes)[:, code], "--", color=colour(code), label=name
        )
    if min(distances, default=0) > 0:
        one.set_xscale("log")
    label(one, "Tolerance t (closer alignment to the left)", "Estimate", "The price of alignment")
    other.set_ylabel("Effective sample size")
    below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 2}
    other.legend(handles=lines, fontsize="small", frameon=False, **below)
    return figure


def coefficients(tidy: pd.DataFrame, alpha: float, ax: Any, null: float = 0.0) -> Figure:
    shown = tidy[tidy["term"] != "Intercept"] if len(tidy) > 1 else tidy
    figure, (one,) = panels(ax)
    places = _name_rows(one, list(shown["term"]), resize=ax is None)
    one.axvline(null, color=GREY, lw=0.8)
    one.hlines(places, shown["conf_low"], shown["conf_high"], color=colour(0))
    one.plot(shown["estimate"], places, "o", color=colour(0))
    label(one, f"Estimate, with its {level(alpha)} interval")
    return figure
