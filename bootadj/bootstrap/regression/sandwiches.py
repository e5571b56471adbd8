"""The variance of each replicate of a regression, for its studentized interval."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from bootadj.bootstrap.core.distribution import Variances
from bootadj.bootstrap.core.estimators import quietly
from bootadj.bootstrap.regression.fixed_design import FixedDesign
from bootadj.bootstrap.regression.pairs import Pairs
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Observed, Scheme


@dataclass(frozen=True)
class Sandwiches:
    """Few users ask for them, so a result keeps this and calls it when they do."""

    estimator: Pairs | FixedDesign
    scheme: Scheme
    run: Run

    def __call__(self) -> Variances:
        estimator, scheme = self.estimator, self.scheme
        replicates = run_replicates(
            partial(quietly, estimator.variances, scheme.loaded()),
            self.run,
            width=len(estimator.estimate),
            batch_size=min(
                64, estimator.batch_size(self.run.n_resamples), 1 + 2**23 // scheme.plan.n_rows
            ),
            threaded=True,
        )
        return Variances(quietly(estimator.variances, Observed(scheme.plan), 0, 1)[0], replicates)
