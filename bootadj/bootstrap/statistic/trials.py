"""A user's function on a few fixed samples, under one labelling or another."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootadj.bootstrap.statistic.labels import Relabelling
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Scheme

Evaluate = Callable[[np.ndarray, Relabelling, int], Any]
_MOST_FEW = 30
# The kinds of trial resample: the share of its draws that come from only so many of the units.
_KINDS = (
    *[(0.0, 1)] * 16,
    *((share, few) for share in (0.5, 0.7, 0.85) for few in (1, 1, 3)),
    *((1.0, few) for few in (_MOST_FEW, 8, 5, 3, 3, 2, 2)),
)


def attempt(call: Callable[[], Any], failed: Any = None) -> Any:
    """Neither its warnings nor its errors concern the user, who did not choose these data."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return call()
    except MemoryError:
        raise
    except Exception:
        return failed


class Trials:
    """The function's values on a few fixed samples.

    `evaluate` takes rows, a relabelling and where its index starts, and returns the labels and
    the values of what the function gave.
    """

    def __init__(self, evaluate: Evaluate, plan: Plan) -> None:
        self._evaluate, self.plan = evaluate, plan
        rng = np.random.default_rng(0)
        strata = np.split(plan.order, plan.bounds[1:-1])

        def draw(share: float, repeat: bool) -> np.ndarray:
            drawn = [rng.choice(s, max(1, round(share * len(s))), repeat) for s in strata]
            return plan.rows(np.concatenate(drawn))

        self.distinct = [draw(share, False) for share in (1, 0.8, 0.6)]
        self.repeating = [draw(1, True) for _ in range(3)]
        self._usual = [self.value(rows) for rows in self.distinct]

    def value(self, rows: np.ndarray, change: Relabelling | None = None) -> Any:
        # Far beyond the rows' positions, so that looking one up fails.
        return attempt(lambda: self._evaluate(rows, change or Relabelling(), 10**12 + 7))

    def overlooks(self, change: Relabelling, other: Trials | None = None) -> bool:
        """Whether `change`, made by `other` if given, leaves every value as it is."""
        known = [(r, v) for r, v in zip(self.distinct, self._usual, strict=True) if v is not None]
        return bool(known) and all(same(v, (other or self).value(r, change)) for r, v in known)

    def differ(self, one: Relabelling, other: Relabelling) -> bool:
        """Whether the two give different values on samples that repeat units."""
        return not all(same(self.value(r, one), self.value(r, other)) for r in self.repeating)

    def merge_copies(self, change: Relabelling) -> bool:
        """Whether, for some value, each of a few clusters counts once, and no more when twice."""
        units = np.arange(self.plan.n_units)
        if (whole := self.value(self.plan.rows(units), change)) is None:
            return False

        def unchanged(drawn: np.ndarray) -> np.ndarray | np.bool_:
            found = self.value(self.plan.rows(drawn), change)
            if found is None or found[0] != whole[0] or found[1].shape != whole[1].shape:
                return np.False_
            return np.isclose(found[1], whole[1], rtol=1e-9, atol=0, equal_nan=True)

        merged: Any = True
        for j in units[:: max(1, len(units) // 3)][:3]:
            if not np.any(merged := merged & unchanged(np.r_[units, j])):
                return False
            merged = merged & ~unchanged(units[units != j])
        return bool(np.any(merged))


def same(first: Any, second: Any) -> bool:
    if first is None or second is None:
        return first is second
    (labels, values), (other_labels, others) = first, second
    alike = labels == other_labels and values.shape == others.shape
    return alike and np.allclose(values, others, rtol=1e-9, atol=0, equal_nan=True)


@dataclass(frozen=True)
class Unlike(Scheme):
    """Usual resamples, and those that share no maximum, median or level with them.

    Each of its `kinds` is a place among them all, which are shuffled so that a few are unlike too.
    """

    kinds: tuple[int, ...] = tuple(k * 13 % len(_KINDS) for k in range(len(_KINDS)))

    def units(self, start: int, stop: int) -> np.ndarray:
        from bootadj.resampling.scheme_draws import uniforms

        plan, kinds = self.plan, self.kinds[start:stop]
        n, (share, few) = plan.n_units, np.take(_KINDS, kinds, axis=0).T[:, :, None]
        drawn = np.vstack([uniforms(np.uint64(0), k, k + 1, 2 * n + _MOST_FEW) for k in kinds])
        shares, chances, favoured = drawn[:, :n], drawn[:, n : 2 * n], drawn[:, 2 * n :]
        favoured = np.take_along_axis(favoured, (shares * few).astype(np.intp), axis=1)
        places = np.where(chances < share, favoured, shares) * plan.sizes[plan.strata]
        return plan.order[plan.bounds[plan.strata] + places.astype(np.intp)]
