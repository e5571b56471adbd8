"""R's ``boot`` object as one of our results."""

from __future__ import annotations

from typing import Any

import numpy as np

from bootadj.bootstrap.core.result import BootResult
from bootadj.bootstrap.core.summary import Description
from bootadj.errors import DataError, warn
from bootadj.inference.defaults import choose
from bootadj.inference.design import Design
from bootadj.inference.distribution import Deferred, Distribution, Influence, Variances
from bootadj.r import inbound
from bootadj.r.outbound import build
from bootadj.r.runtime import call
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Scheme

_INFLUENCE = """function(b, k) tryCatch(
    suppressWarnings(lapply(seq_len(k), function(j) {
        L <- if (is.null(b$L)) NA else b$L
        usable <- b$stype == "w" || sum(b$R) >= NROW(b$data)
        if (is.null(b$L) && usable) L <- boot::empinf(b, index = j)
        if (anyNA(L)) L <- boot::empinf(b, index = j, type = "jack")
        L
    })),
    error = conditionMessage
)"""
_WORDS = {"fixed": "block", "geom": "stationary"}


def from_boot(obj: Any) -> BootResult:
    """A result with R's intervals. R works out the influence values, now."""
    fields = dict(inbound.items(obj))
    if any(inbound.type_of(fields.get(name, build(None))) == "NULL" for name in ("t0", "t", "sim")):
        raise DataError("This boot object lacks t0, t or sim. For tsboot, use orig.t = TRUE.")
    if "weights" in fields and call("is.matrix", fields["weights"])[0]:
        raise DataError("This boot object used importance weights, which are not supported.")
    estimate, sim = inbound.numbers(fields["t0"]), str(inbound.text(fields["sim"])[0])
    replicates = inbound.numbers(fields["t"]).reshape(len(estimate), -1).T.copy()
    replicates[np.isinf(replicates)] = np.nan
    failed = np.isnan(replicates)
    if not np.isfinite(estimate).all() or (~failed).sum(axis=0).min() < 2:
        raise DataError("In this boot object, an estimate or nearly all its replicates are NA.")
    if failed.any():
        count = failed.any(axis=1).sum()
        warn(
            "failed-resamples",
            f"{count:,} resamples failed in R. The results rest on the others.",
            figure=count,
        )
    names = [str(name) for name in inbound.text(call("names", fields["t0"])) if name]
    unique = len(set(names)) == len(estimate)
    terms = tuple(names if unique else (f"t{j + 1}" for j in range(len(estimate))))
    influence = None
    if sim in ("ordinary", "balanced"):
        found = call(_INFLUENCE, obj, len(terms))
        if inbound.type_of(found) == "list":
            values = np.column_stack([inbound.numbers(one) for _, one in inbound.items(found)])
            influence = Deferred.of(Influence(values, "R's influence values"))
        else:
            why = f"R could not find the influence values ({inbound.text(found)[0]})"
            influence = Deferred.of(Influence(None, why))
    distribution = Distribution(
        terms, estimate, replicates, influence, _variances(estimate, replicates), as_r=True
    )
    n = call("NROW", fields.get("data", fields.get("tseries", build(None))))[0]
    facts = (("Rows", f"{n:,}"), ("Resamples", f"{len(replicates):,}"))
    name = _WORDS.get(sim, sim)
    about = Description("Bootstrap", f"Resampled in R, by the {name} scheme.", facts, name)
    design = Design(
        has_influence=influence is not None, under_null=about.kind.under_null, as_r=True
    )
    return BootResult._of(distribution, DrawnInR(Plan.simple(n)), about, choose(design))


def _variances(estimate: np.ndarray, replicates: np.ndarray) -> Deferred[Variances] | None:
    """As in ``boot.ci``, the second of two values may be the variance of the first."""
    if len(estimate) != 2 or estimate[1] <= 0 or (replicates[:, 1] < 0).any():
        return None
    given = np.c_[replicates[:, 1], np.full(len(replicates), np.nan)]
    return Deferred.of(Variances(np.r_[estimate[1], np.nan], given, guessed=True))


class DrawnInR(Scheme):
    def units(self, start: int, stop: int) -> np.ndarray:
        raise DataError("R drew these resamples. There, call boot.array(b, indices = TRUE).")
