"""Each unit's influence on the estimate, from which BCa takes its acceleration."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator, batches, quietly, replicate
from bootadj.inference.distribution import Influence
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import LeaveOut, Observed, Scheme

# Without a closed form the jackknife takes time n², so more units than this go in groups.
MOST_LEFT_OUT = 10_000
_GROUPS = 2_000
# R's regression has a coefficient for each unit.
_MOST_REGRESSED = 10_000

BY_REGRESSION = "a regression of the replicates on the counts, as in R"


def find_influence(
    estimator: Estimator,
    scheme: Scheme,
    replicates: np.ndarray,
    run: Run,
    as_r: bool,
    weighted: bool,
) -> Influence:
    """By the jackknife, or `as_r` finds it: by regression, or by derivatives if `weighted`."""
    plan = estimator.plan
    if as_r and not weighted:
        values = by_regression(scheme, replicates)
        if values is not None:
            return Influence(values, BY_REGRESSION)
    if not estimator.threaded and not _repeats(estimator):
        return Influence(
            None,
            "its acceleration needs the jackknife, and the statistic no longer gives the same "
            "value on the same data (it is random, or a variable that it uses has changed)",
        )
    if as_r and weighted and plan.clusters is None:
        moved = replicate(estimator, _Nudged(plan), replace(run, n_resamples=plan.n_units))
        slopes = (moved - estimator.estimate) / _Nudged(plan).step
        return Influence(slopes, "numerical derivatives in the weights, as in R")
    return _by_jackknife(estimator, run, as_r)


def _repeats(estimator: Estimator) -> bool:
    again = quietly(estimator, Observed(estimator.plan), 0, 1)[0]
    return bool(np.allclose(again, estimator.estimate, rtol=1e-9, atol=0))


def _by_jackknife(estimator: Estimator, run: Run, as_r: bool) -> Influence:
    plan, source = estimator.plan, "the jackknife"
    with np.errstate(all="ignore"):
        values = estimator.left_out()
    if values is None:
        scheme = LeaveOut(plan)
        if plan.n_units > MOST_LEFT_OUT:
            groups, plan = _grouped(plan, run)
            scheme = LeaveOut(estimator.plan, groups)
            source = f"the jackknife, leaving out {plan.n_units:,} random groups in turn"
        values = replicate(estimator, scheme, replace(run, n_resamples=plan.n_units))
    sizes = plan.sizes[plan.strata][:, None]
    gaps = np.where(sizes > 1, estimator.estimate - values, 0)
    unknown = ~np.isfinite(gaps)
    gaps[unknown] = 0
    if as_r:
        source += ", as there are too few resamples for R's regression on the counts"
    # R neither centres the values nor divides them by their stratum's size.
    values = (sizes - 1) * gaps if as_r else (sizes - 1) / sizes * plan.centred(gaps)
    values[unknown] = np.nan
    return Influence(values, source)


def _grouped(plan: Plan, run: Run) -> tuple[np.ndarray, Plan]:
    """Random groups within the strata, and the plan whose units they are."""
    shares = np.maximum(2, plan.sizes * _GROUPS // plan.n_units)
    per_stratum = np.minimum(plan.sizes, shares)
    order = np.lexsort((run.streams.child(2).generator(0).random(plan.n_units), plan.strata))
    strata = plan.strata[order]
    groups = np.empty(plan.n_units, np.intp)
    firsts = np.cumsum(per_stratum) - per_stratum
    groups[order] = firsts[strata] + np.arange(plan.n_units) % per_stratum[strata]
    return groups, Plan(np.repeat(np.arange(len(per_stratum)), per_stratum))


def by_regression(scheme: Scheme, replicates: np.ndarray) -> np.ndarray | None:
    """The slopes of the replicates on each unit's share of its stratum, if they are determined."""
    from scipy import linalg

    plan = scheme.plan
    # A stratum's counts have a fixed sum, so its first unit has no slope of its own.
    free = np.delete(plan.order, plan.bounds[:-1])
    known = ~np.isnan(replicates)
    if plan.n_units > _MOST_REGRESSED or known.sum(axis=0).min() <= len(free):
        return None
    scheme, slopes = scheme.loaded(), np.zeros((plan.n_units, replicates.shape[1]))
    patterns: dict[bytes, list[int]] = {}
    for term, column in enumerate(known.T):
        patterns.setdefault(column.tobytes(), []).append(term)
    for terms in patterns.values():
        usable = known[:, terms[0]]
        responses = replicates[:, terms] - replicates[usable.argmax(), terms]
        gram, moments = np.zeros((len(free) + 1,) * 2), np.zeros((len(free) + 1, len(terms)))
        for start, stop in batches(len(usable), 1024):
            counts = scheme.counts(start, stop)[usable[start:stop]]
            design = np.c_[np.ones(len(counts)), counts[:, free] - 1]
            gram += design.T @ design
            moments += design.T @ responses[start:stop][usable[start:stop]]
        try:
            factor = linalg.cho_factor(gram, overwrite_a=True)
        except linalg.LinAlgError:
            return None
        if np.diag(factor[0]).min() < 1e-5:
            return None
        slopes[np.ix_(free, np.array(terms))] = linalg.cho_solve(factor, moments)[1:]
    return plan.centred(slopes * plan.sizes[plan.strata][:, None])


@dataclass(frozen=True)
class _Nudged(Scheme):
    """Replicate j moves a little of its stratum's weight to row j."""

    @property
    def step(self) -> float:
        return 0.001 / self.plan.n_units

    def weights(self, start: int, stop: int) -> np.ndarray:
        strata = self.plan.strata
        weights = (1 - self.step * (strata == strata[start:stop, None])) / self.plan.sizes[strata]
        weights[np.arange(stop - start), np.arange(start, stop)] += self.step
        return weights
