"""A bootstrap as R's ``boot`` object."""

from __future__ import annotations

import numpy as np

from bootadj.inference.distribution import Distribution
from bootadj.r.portable import RCall, RList, RValue
from bootadj.resampling.kinds import Kind
from bootadj.resampling.r_schemes import Predrawn
from bootadj.resampling.schemes import Scheme

# R cannot call a Python statistic. But for a statistic in weights, it finds each term's influence
# values by moving a little weight to each row in turn, and this gives ours back. Any other weights
# would need the real statistic.
_LINEAR_PART = """function(influence, sizes) {
    force(influence)
    force(sizes)
    function(data, weights) {
        moved <- weights * sizes - 1
        if (length(weights) != length(sizes) || sum(moved > 1e-12) > 1 || any(abs(moved) > 0.01))
            stop("this statistic was computed by bootadj, and R cannot call it", call. = FALSE)
        drop(crossprod(influence, pmax(moved, 0) / pmax(sizes - 1, 1)))
    }
}"""
# R finds the resamples again from the seed. Where they were not drawn so, it must not try.
_WITHOUT_SEED = """function(b) {
    registerS3method("$", "bootadj_boot", function(x, name) {
        if (name == "seed") stop(
            "R cannot draw these resamples again. Run the bootstrap with ",
            "rng=bootadj.RRandom(seed), or pass L= where a function takes it", call. = FALSE
        )
        .subset2(x, name, exact = FALSE)
    })
    class(b) <- c("bootadj_boot", "boot")
    b
}"""
_NO_INFLUENCE = """function(why) {
    force(why)
    function(...) stop(why, call. = FALSE)
}"""
_CALL = 'function() quote(boot(data = data, statistic = "computed by bootadj"))'


def as_boot(
    distribution: Distribution, scheme: Scheme, kind: Kind, *, with_variances: bool
) -> RValue | RCall:
    """An object on which ``boot.ci`` gives the same intervals."""
    estimate, replicates, terms = distribution.estimate, distribution.replicates, distribution.terms
    variances = distribution.variances and distribution.variances.get()
    if variances and (variances.by_jackknife or variances.scale != "identity"):
        variances = None
    if variances and with_variances and not variances.guessed:
        # Where boot.ci looks for a variance: after the estimate.
        estimate = np.r_[estimate, variances.estimate]
        replicates = np.c_[replicates, variances.replicates]
        terms = (*terms, *(f"variance of {term}" for term in terms))
    found, plan = distribution.influence and distribution.influence.get(), scheme.plan
    influence = None if not found or found.values is None else np.nan_to_num(found.values)
    n = plan.n_units if influence is None else len(influence)
    # With strata, only R's own influence values give R the acceleration that we used.
    alike = n == plan.n_units and (distribution.as_r or len(plan.sizes) == 1)
    seed = scheme.origin._seed_vector() if isinstance(scheme, Predrawn) else None
    seed = seed if alike and not kind.in_blocks else None
    strata = np.zeros(n, np.intp) if seed is None else plan.strata
    sizes = np.bincount(strata)[strata].astype(float)
    if influence is None:
        why = "this bootstrap has no influence values, so no BCa interval"
        statistic = RCall(_NO_INFLUENCE, (why,))
    else:
        # Ours are each unit's share of the estimate's error, and R's are n times that.
        statistic = RCall(_LINEAR_PART, (influence * (1 if distribution.as_r else n), sizes))
    fields = {
        "t0": RValue(estimate, {"names": list(terms)}),
        "t": replicates,
        "R": float(len(replicates)),
        "data": np.arange(1, n + 1),
        "seed": seed,
        "statistic": statistic,
        "sim": kind.r_name,
        "stype": "w",
        # Without strata, boot.array fails even on a copy that has lost its class's method.
        "strata": None if seed is None else strata + 1.0,
        "weights": 1 / sizes,
        "var.t0": variances and variances.estimate,
        "var.t": variances and variances.replicates,
        "call": RCall(_CALL),
    }
    described = RValue(RList(("boot",), fields), {"boot_type": "boot"})
    return RCall(_WITHOUT_SEED, (described,)) if seed is None else described
