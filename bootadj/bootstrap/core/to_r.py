"""A bootstrap as R's ``boot`` object."""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.core.distribution import Distribution
from bootadj.r.portable import RCall, RList, RValue
from bootadj.resampling.kinds import Kind
from bootadj.resampling.schemes import Scheme

# R cannot call a Python statistic, and its field L holds one term's influence values. But for a
# statistic in weights, boot.ci finds each term's by differentiating, which gives these back, up to
# a factor that the acceleration ignores.
_LINEAR_PART = """function(influence) {
    force(influence)
    function(data, weights) drop(crossprod(influence, pmax(weights - 1 / nrow(influence), 0)))
}"""
_NO_INFLUENCE = """function(why) {
    force(why)
    function(...) stop(why, call. = FALSE)
}"""
_CALL = 'function() quote(boot(data = data, statistic = "computed by bootadj"))'


def as_boot(
    distribution: Distribution, scheme: Scheme, kind: Kind, *, with_variances: bool
) -> RValue:
    """An object on which ``boot.ci`` gives the same intervals."""
    estimate, replicates, terms = distribution.estimate, distribution.replicates, distribution.terms
    variances = distribution.variances and distribution.variances.get()
    if variances and with_variances and not variances.guessed:
        # Where boot.ci looks for a variance: after the estimate.
        estimate = np.r_[estimate, variances.estimate]
        replicates = np.c_[replicates, variances.replicates]
        terms = (*terms, *(f"variance of {term}" for term in terms))
    found = distribution.influence and distribution.influence.get()
    influence = None if not found or found.values is None else np.nan_to_num(found.values)
    n = scheme.plan.n_units if influence is None else len(influence)
    statistic = RCall(_LINEAR_PART, (influence,))
    if influence is None:
        why = "this bootstrap has no influence values, so no BCa interval"
        statistic = RCall(_NO_INFLUENCE, (why,))
    fields = {
        "t0": RValue(estimate, {"names": list(terms)}),
        "t": replicates,
        "R": float(len(replicates)),
        "data": np.arange(1, n + 1),
        "statistic": statistic,
        "sim": kind.r_name,
        "stype": "w",
        "strata": np.ones(n),
        "weights": np.full(n, 1 / n),
        "L": influence[:, 0] if influence is not None and influence.shape[1] == 1 else None,
        "var.t0": variances and variances.estimate,
        "var.t": variances and variances.replicates,
        "call": RCall(_CALL),
    }
    return RValue(RList(("boot",), fields), {"boot_type": "boot"})
