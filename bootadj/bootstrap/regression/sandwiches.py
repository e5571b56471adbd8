"""The variance of each replicate of a regression, for its studentized interval."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from bootadj.bootstrap.core.estimators import quietly
from bootadj.bootstrap.regression.absorbed import FirstTerms
from bootadj.bootstrap.regression.fixed_design import FixedDesign
from bootadj.bootstrap.regression.pairs import Pairs
from bootadj.inference.distribution import Variances
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Observed, Scheme


@dataclass(frozen=True)
class Sandwiches:
    """Few users ask for them, so a result keeps this and calls it when they do.

    With `whole`, each is a covariance matrix, as a derived quantity needs.
    """

    estimator: Pairs | FixedDesign | FirstTerms
    scheme: Scheme
    run: Run
    whole: bool = False

    def _some(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        matrices = self.estimator.covariances(scheme, start, stop)
        return matrices if self.whole else np.einsum("bii->bi", matrices).copy()

    def __call__(self) -> Variances:
        estimator, scheme = self.estimator, self.scheme
        p, size = len(estimator.estimate), estimator.batch_size(self.run.n_resamples)
        replicates = run_replicates(
            partial(quietly, self._some, scheme.loaded()),
            self.run,
            width=p ** (1 + self.whole),
            batch_size=min(64, size, 1 + 2**23 // (scheme.plan.n_rows + p * p)),
            threaded=True,
        )
        return Variances(quietly(self._some, Observed(scheme.plan), 0, 1)[0], replicates)
