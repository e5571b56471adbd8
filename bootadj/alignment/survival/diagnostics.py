"""How far follow-up supports a question, and whether censoring biases the answer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bootadj.alignment.inference.influence import distinct_columns
from bootadj.alignment.learning.residual_imbalance import enough_of
from bootadj.alignment.learning.ridge import fit_ridge
from bootadj.alignment.study import Study
from bootadj.alignment.survival.curves import KaplanMeier, Reading, RiskSets
from bootadj.errors import DataError, counted, warn
from bootadj.report.summary import number

_FEWEST_AT_RISK = 10
_FEWEST_EVENTS = 5
# In standard errors. The shift is found to first order, which understates a large one.
_MATTERS = 0.4


def last_supported(lines: list[RiskSets], weights: np.ndarray) -> float:
    """The last time at which every cell has an effective ten at risk; or 0."""
    end, latest = np.inf, 0.0
    sizes = [line.effective(weights, line.times) > _FEWEST_AT_RISK - 1e-9 for line in lines]
    while end != latest:  # the effective number can rise again, when a heavy row leaves
        latest = end
        for line, enough in zip(lines, sizes, strict=True):
            place = np.searchsorted(line.times, end)
            if place == len(enough) or not enough[place]:
                earlier = np.flatnonzero(enough[:place])
                if not len(earlier):
                    return 0.0
                end = line.times[earlier[-1]]
    return float(end)


def check_follow_up(study: Study, lines: list[RiskSets], times: np.ndarray, argument: str) -> None:
    """Refuse a time beyond a curve's end, and warn of those that few rows speak for."""
    weights, last = study.weighting.weights, times.max()
    for cell, line in enumerate(lines):
        label, end = study.cell_label(cell), line.times[-1]
        if last > end and KaplanMeier(line, weights).survival[-1] > 0:
            raise DataError(
                f"{argument} reaches {last:g}, but the follow-up of {label} ends at {end:g}, and "
                "its curve is unknown beyond that. Ask for an earlier time, in the units of the "
                "data."
            )
        # Where nearly all have had the event, there is nothing left for those at risk to tell.
        count = float(line.effective(weights, last))
        if count < _FEWEST_AT_RISK - 1e-9 and not line.event[line.times[line.places] < last].all():
            warn(
                "few-at-risk",
                f"At time {last:g}, {label} has an effective {count:.1f} at risk, so the interval "
                "may be too narrow. Prefer an earlier time.",
                term=label,
                figure=count,
            )
    if (times > 0).any():
        check_events(study, lines, times[times > 0].min())


def check_events(study: Study, lines: list[RiskSets], time: float) -> None:
    for cell, line in enumerate(lines):
        count = int(np.count_nonzero(line.event & (line.times[line.places] <= time)))
        if count < _FEWEST_EVENTS:
            label, when = study.cell_label(cell), f" by time {time:g}" * bool(np.isfinite(time))
            warn(
                "few-events",
                f"The group {label} has {counted(count, 'event')}{when}. Intervals rest on "
                "large-sample theory, and may be too narrow.",
                term=label,
                figure=count,
            )


def check_censoring(
    study: Study, lines: list[RiskSets], reading: Reading, terms: Sequence[str], errors: np.ndarray
) -> None:
    """Warn if weighting for the chance of being censored would move a term enough to matter.

    With a censoring hazard of ``(1 + s(x)) dΛ``, a row's weight at time t would gain the factor
    ``1 + s(x) Λ(t)``. s comes from a regression of the censoring's martingale residuals.
    """
    weights, x, hazards = study.weighting.weights, study.covariates.values, []
    for line in lines:
        censored = line.sums(1.0 * ~line.event) * (line.times < reading.limit)
        exposed = line.at_risk(np.ones(len(line.rows)))[1:] + censored
        hazards.append(censored / np.maximum(exposed, 1))
    if not any(hazard.any() for hazard in hazards):
        return
    totals = [np.r_[0.0, np.cumsum(hazard)] for hazard in hazards]

    def before(cell: int, times: np.ndarray) -> np.ndarray:
        own = lines[cell].times
        return totals[cell][:-1] if times is own else totals[cell][np.searchsorted(own, times)]

    scores = reading.scores(weights, before)
    shifts, variances = np.zeros((2, len(terms)))
    for line, hazard, total in zip(lines, hazards, totals, strict=True):
        censored = ~line.event & (hazard[line.places] > 0)
        if np.count_nonzero(censored) < _FEWEST_EVENTS:
            continue
        exposure, taught = total[line.places + ~line.event], enough_of(np.arange(len(line.rows)))
        ridge = fit_ridge(x[line.rows[taught]], (censored - exposure)[taught] / exposure.mean())
        own = x[line.rows]
        relative = ridge.predict(own)
        for values, multiples in distinct_columns(scores, line.rows):
            effects = weights[line.rows] * values
            effects -= weights[line.rows] * effects.sum() / weights[line.rows].sum()
            shift, spread = ridge.contrast(own, effects)
            for term, multiple in multiples.items():
                shifts[term] += multiple * shift
                variances[term] += multiple**2 * max(spread**2, np.sum((effects * relative) ** 2))
    sizes = np.abs(shifts) / np.where(errors > 0, errors, np.inf)
    found = np.flatnonzero((sizes > _MATTERS) & (shifts**2 > 4 * variances))
    if len(found):
        worst = int(found[np.argmax(sizes[found])])
        warn(
            "dependent-censoring",
            "Censoring depends on covariates that also predict the event. That moves "
            f"{terms[worst]} by roughly {number(-shifts[worst], 2)}, or {sizes[worst]:.1f} "
            "standard errors, and the interval does not allow for it. Use an earlier time, before "
            "much is censored, or by= with bands of the covariate that censoring follows.",
            term=[terms[j] for j in found.tolist()],
            figure=sizes[worst],
        )
