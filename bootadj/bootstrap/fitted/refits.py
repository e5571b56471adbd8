"""A model's solver as an estimator: checked against the fit, and with its influence values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator, replicate
from bootadj.bootstrap.core.influence import find_influence
from bootadj.bootstrap.fitted.inputs import GivenFit, Model
from bootadj.bootstrap.fitted.solvers.base import UNCONVERGED, Solved
from bootadj.errors import listed
from bootadj.inference.distribution import Influence
from bootadj.numerics.basis import Basis
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import LeaveOut, Scheme

# In the fit's standard errors. statsmodels' optimisers stop about a tenth of this short.
_SAME = 0.02
# BCa's jackknife takes at most this many refits, or a quarter of the resamples if that is more.
_FEWEST_GROUPS = 200
_TO_MAXIMISE = "fit it again with a larger maxiter, or with method='bfgs' or 'newton'"
_TO_CONVERGE = {
    "QuantReg": "centre and rescale predictors such as years, or raise max_iter",
    "RLM": "fit it again with conv='coefs' and a larger maxiter",
    "MixedLM": "fit it again with method='powell'",
    "GEE": "fit it again with a larger maxiter or a smaller ctol",
}


class Refits(Estimator):
    """The `estimate` is the refit to the data themselves, which must reproduce the fit."""

    def __init__(self, source: GivenFit, model: Model, plan: Plan) -> None:
        self.plan, self.columns, self.width = plan, source.columns, len(model.terms)
        self.solver = (
            model.solver if plan.clusters is None else model.solver.clustered(plan.clusters)
        )
        self.threaded = self.solver.threaded
        self.basis = Basis(source.design, np.ones(plan.n_rows))
        with np.errstate(all="ignore"):
            (self.estimate,), (why,) = self._solve(np.ones((1, plan.n_rows)))
            if why:
                source.refuse(
                    f"on its own data, {why}", "Merge rare levels, or use a simpler model."
                )
            self._check(source, model.terms)

    def _check(self, source: GivenFit, terms: tuple[str, ...]) -> None:
        theirs, ours, errors = source.params, self.estimate, source.errors
        # Where the fit has none, those of least squares with unit variance stand in.
        usual = np.linalg.norm(self.basis.to_params, axis=1)[: len(self.columns)]
        allowed = _SAME * np.where(np.isfinite(errors), errors, np.resize(usual, len(ours)))
        # On the boundary, which statsmodels only approaches, a standard error means nothing.
        allowed = np.maximum(allowed, np.where(ours == 0, 1e-3, 1e-7 * np.abs(ours)))
        gaps = np.abs(theirs - ours) / allowed
        if gaps.max() > 1 and not self.solver.is_as_good(theirs, ours):
            j = int(gaps.argmax())
            source.refuse(
                f"on its own data, {terms[j]!r} comes to {ours[j]:.6g}, where the fit has "
                f"{theirs[j]:.6g}",
                f"It may have stopped short: {_TO_CONVERGE.get(source.kind, _TO_MAXIMISE)}. If it "
                "has a penalty or a constraint, give boot a function that fits it.",
            )

    def batch_size(self, n_resamples: int) -> int:
        return max(1, min(256, 2**19 // (self.plan.n_rows * self.width))) if self.threaded else 8

    def _solve(self, counts: np.ndarray) -> Solved:
        basis, counts = self.basis, np.ascontiguousarray(counts, dtype=float)
        lost = basis.solve(basis.cross_products(counts), counts @ basis.columns)[1]
        whole = ~lost.any(axis=1)
        params, why = np.full((len(counts), self.width), np.nan), np.empty(len(counts), object)
        for i in np.flatnonzero(~whole):
            names = [name for name, gone in zip(self.columns, lost[i], strict=False) if gone]
            why[i] = f"a rare level or value was lost, so {listed(names, 3)} cannot be estimated"
        if whole.any():
            params[whole], why[whole] = self.solver.solve(counts[whole])
        why[(why == "") & ~np.isfinite(params).all(axis=1)] = UNCONVERGED
        params[why != ""] = np.nan
        return params, why

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return self._solve(self.plan.per_row(scheme.counts(start, stop)))[0]

    def why_failed(self, scheme: Scheme, replicate: int) -> str:
        with np.errstate(all="ignore"):
            why = self._solve(self.plan.per_row(scheme.counts(replicate, replicate + 1)))[1]
        return why[0] or UNCONVERGED

    def settle(self, replicates: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Make equal, in place, what piles up at 0 or at the estimate; and return the estimate.

        A variance on its boundary, or a quantile of tied values, is found only to the solver's
        tolerance. That must decide neither BCa's bias nor whether an interval holds 0.
        """
        estimate = fitted.copy()
        # Not the standard deviation, which one wild replicate could make as large as any.
        spreads = np.nanquantile(np.abs(replicates - self.estimate), 0.8, axis=0)
        reaches = np.maximum(1e-3 * spreads, self.solver.resolution)
        fewest = max(3, 0.01 * len(replicates))
        for j, (column, reach) in enumerate(zip(replicates.T, reaches, strict=True)):
            at_zero, at_fit = (np.abs(column - one) <= reach for one in (0, self.estimate[j]))
            if at_zero.sum() >= fewest:
                column[at_zero] = 0
                estimate[j] = 0 if abs(self.estimate[j]) <= reach else estimate[j]
            if at_fit.sum() >= fewest:
                column[at_fit] = estimate[j]
        return estimate

    def influence(self, scheme: Scheme, replicates: np.ndarray, run: Run) -> Influence:
        plan, most = self.plan, max(_FEWEST_GROUPS, run.n_resamples // 4)
        if (values := self.solver.influence(self.estimate)) is not None:
            return Influence(plan.centred(plan.per_unit(values)), "the estimating equation")
        jackknife = _Jackknife(self, -(-plan.n_units // most), run)
        found = find_influence(jackknife, scheme, replicates, run, False, False)
        if (count := jackknife.plan.n_units) == plan.n_units:
            return found
        return replace(found, source=f"the jackknife, leaving out {count:,} random groups in turn")


@dataclass
class _Jackknife(Estimator):
    """The `refits`, with random groups of up to `size` units of one stratum as their units."""

    refits: Refits
    size: int
    run: Run

    def __post_init__(self) -> None:
        plan, self.estimate = self.refits.plan, self.refits.estimate
        self.groups = np.arange(plan.n_units)
        if self.size > 1:
            counts = np.minimum(plan.sizes, np.maximum(2, -(-plan.sizes // self.size)))
            shuffled = self.run.streams.child(2).generator(0).permutation(plan.n_units)
            ranks = np.argsort(np.lexsort((shuffled, plan.strata)))
            self.groups = (np.cumsum(counts) - counts)[plan.strata] + ranks % counts[plan.strata]
        self.plan = Plan(plan.strata[np.unique(self.groups, return_index=True)[1]])

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return self.refits._solve(
            self.refits.plan.per_row(scheme.counts(start, stop)[:, self.groups])
        )[0]

    def left_out(self) -> np.ndarray:
        scheme = LeaveOut(self.refits.plan, self.groups)
        return replicate(self.refits, scheme, replace(self.run, n_resamples=self.plan.n_units))
