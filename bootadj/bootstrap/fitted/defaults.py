"""The default interval of a fitted model, which allows for how few units each term rests on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from bootadj.bootstrap.core.distribution import Distribution
from bootadj.bootstrap.core.linear import LARGE
from bootadj.bootstrap.fitted.inputs import GivenFit, Model
from bootadj.bootstrap.fitted.refits import Refits
from bootadj.bootstrap.statistic.defaults import Subject, with_default
from bootadj.errors import listed, warn
from bootadj.numerics.jackknife import Deletions
from bootadj.resampling.intervals import Limits
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import Scheme

# In effective degrees of freedom. A term that one or two units determine falls below it.
_FEWEST = {"cluster": 1.5, "row": 1.25}


@dataclass(frozen=True)
class ByTerm(Distribution):
    """One whose widened interval has fewer degrees of freedom than `df` for some terms."""

    term_df: dict[str, float] = field(default_factory=dict)

    def df_of(self, used: np.ndarray) -> float | None:
        own = (self.term_df.get(self.terms[j]) for j in np.flatnonzero(used))
        return min(filter(None, own), default=self.df)

    def _of_term(self, j: int) -> Distribution:
        return replace(self, df=self.term_df.get(self.terms[j], self.df))

    def _limits(self, j: int, levels: np.ndarray, method: str, notes: list[str]) -> Limits:
        return Distribution._limits(self._of_term(j), j, levels, method, notes)

    def _tails(
        self, j: int, value: float, method: str, notes: list[str]
    ) -> tuple[float, float, bool]:
        return Distribution._tails(self._of_term(j), j, value, method, notes)


def _term_df(refits: Refits, model: Model) -> dict[str, float]:
    """Hansen's, as for least squares on the same columns, so that they follow from the design."""
    plan, basis, (n, width) = refits.plan, refits.basis, refits.basis.columns.shape
    strata = plan.strata if len(plan.sizes) > 1 else None
    fit = (basis.columns, np.zeros(n), basis.to_params, np.zeros(width))
    df = Deletions.of(*fit, plan.clusters, strata).spread(np.eye(width)[: len(refits.columns)]).df
    return dict(zip(model.terms, np.tile(df, model.per_column).tolist(), strict=False))


def _rows_behind(matrix: np.ndarray) -> np.ndarray:
    """Each column's share of the rows or, for a dummy, those with its rarer value if fewer."""
    n, p = matrix.shape
    low, high = ((matrix == end).sum(axis=0) for end in (matrix.min(axis=0), matrix.max(axis=0)))
    return np.minimum(n / p, np.where(low + high == n, np.minimum(low, high), n))


def _warn_if_too_few(source: GivenFit, model: Model, plan: Plan, term_df: dict[str, float]) -> None:
    unit, found = "row" if plan.clusters is None else "cluster", {}
    if (q := model.quantile) is not None:
        # As for a plain quantile: if that happens more often than an interval may miss one side.
        chances = zip(model.terms, max(q, 1 - q) ** _rows_behind(source.matrix), strict=True)
        text = f"the true {q:g} quantile could well lie beyond all the rows that count"
        found[text] = [term for term, chance in chances if chance > 0.025]
    text = f"the estimate rests on one or two {unit}s (under {_FEWEST[unit]} degrees of freedom)"
    found[text] = [term for term, df in term_df.items() if df < _FEWEST[unit]]
    for text, terms in found.items():
        if terms:
            warn(
                "UNCODED",
                f"For {listed(terms)}, {text}, so no method can show its error. The interval may "
                "be far too narrow.",
            )


def with_model_default(
    distribution: Distribution,
    refits: Refits,
    scheme: Scheme,
    run: Run,
    source: GivenFit,
    model: Model,
    *,
    as_released: bool,
) -> tuple[Distribution, str]:
    """The `distribution` with its default interval, and the reason for it in words."""
    term_df = _term_df(refits, model)
    _warn_if_too_few(source, model, refits.plan, term_df)
    # A jackknife within each resample would cost too much, so the rule is not offered one.
    options = {"independent": False, "as_released": as_released}
    subject = Subject(None, False, ())
    distribution, reason = with_default(distribution, refits, scheme, run, subject, **options)
    term_df = {term: min(df, distribution.df or df) for term, df in term_df.items()}
    distribution = ByTerm(**vars(distribution), term_df=term_df)
    least, most = min(term_df.values()), max(term_df.values())
    is_small = bool(reason) or least < LARGE
    if as_released:
        return distribution, ""
    # A quantile's replicates are lumpy and spread a little too widely. That leaves BCa's bias
    # correction mostly noise, and makes up for few rows, though not for few clusters.
    if model.quantile is not None and (refits.plan.clusters is None or least >= LARGE):
        return replace(distribution, default="percentile"), "the default for a quantile"
    if not is_small:
        return distribution, ""
    span = " to ".join(dict.fromkeys(f"{df:,.0f}" for df in (least, most)))
    reason = f"the default when the coefficients have about {span} effective degrees of freedom"
    return replace(distribution, default="widened"), reason
