"""The count's distribution under the null hypothesis, and the p-value."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from bootadj import limits
from bootadj.report.summary import p_value
from bootadj.resampling import draws
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.streams import Streams
from bootadj.sign import compiled
from bootadj.sign.nulls.chances import CountModel
from bootadj.sign.nulls.simulation import Simulation

# The kernels drop far smaller probabilities, so a p-value is exact down to here.
SMALLEST_P = 1e-30
# Power reuses this many refits, which fixes it to within 0.007.
_KEPT_REFITS = 5_000
_PILOT_RESAMPLES = 200


@dataclass(frozen=True)
class Null:
    """The distribution of the count of members below their prediction.

    Attributes
    ----------
    masses : the probability of each count, from 0
    squares : the mean squares over resamples of the two tails, at most and at least the count seen
    refits : the first resamples' moves and odds ratios, for `CountModel.cases`
    n_resamples : 0 if the distribution is computed without resampling
    n_lost : how many resamples could not estimate every term
    is_drawn : whether each resample gave one count, and not a distribution
    """

    masses: np.ndarray
    squares: np.ndarray
    refits: np.ndarray
    n_resamples: int = 0
    n_lost: int = 0
    is_drawn: bool = False

    @property
    def mean(self) -> float:
        return float(self.masses @ np.arange(len(self.masses)))

    @property
    def sd(self) -> float:
        return math.sqrt(self.masses @ (np.arange(len(self.masses)) - self.mean) ** 2)

    def tails(self) -> np.ndarray:
        """The probabilities of at most, and of at least, each count: two rows."""
        tails = np.array([np.cumsum(self.masses), np.cumsum(self.masses[::-1])[::-1]])
        # Drawn counts are joined by the one seen, so that a p-value is never zero.
        extra = 1 / self.n_resamples if self.is_drawn else 0.0
        return (tails + extra) / (1 + extra)

    def pvalues(self, alternative: str) -> np.ndarray:
        """The p-value of each count. A focal group that gets less has a high count."""
        at_most, at_least = self.tails()
        sides = {"less": at_least, "greater": at_most}
        return np.clip(sides.get(alternative, 2 * np.minimum(at_most, at_least)), SMALLEST_P, 1.0)

    def is_least(self, pvalue: float, alternative: str) -> bool:
        """Whether no count could have a smaller p-value, for want of resamples or of digits."""
        sides = 1 + (alternative == "two-sided")
        return pvalue <= SMALLEST_P or (
            self.is_drawn and pvalue * (self.n_resamples + 1) < sides + 0.5
        )

    def mc_error(self, observed: int, alternative: str) -> float:
        """The standard error of the p-value of the count seen, over reruns with other seeds."""
        if not self.n_resamples:
            return 0.0
        tails = self.tails()[:, observed]
        side = {"greater": 0, "less": 1}.get(alternative, int(tails.argmin()))
        square = tails[side] if self.is_drawn else self.squares[side]
        error = math.sqrt(max(square - tails[side] ** 2, 0.0) / (self.n_resamples - 1))
        return 2 * error if alternative == "two-sided" else error


def shown_p(value: float, bounded: bool = False) -> str:
    return f"<{SMALLEST_P:g}" if value <= SMALLEST_P else "≤" * bounded + p_value(value)


def computed_null(chances: np.ndarray, weights: np.ndarray, n: int) -> Null:
    """Without resampling: the mixture over rows of known `chances`, one each or one for all `n`."""
    return Null(compiled.mixture(chances, weights, n, 0)[0], np.zeros(2), np.empty((0, 0)))


def _resampled(model: CountModel, observed: int, streams: Streams, start: int, stop: int) -> Null:
    size = stop - start
    counts = draws.counts(np.uint64(streams.key), start, stop, model.reference.size)
    moves, n_lost = model.reference.refit(counts)
    odds_ratios = model.odds_ratios(moves, counts)
    chances = model.chances(moves, odds_ratios)
    is_drawn = model.method == "resample"
    if is_drawn:
        key = np.uint64(streams.child(0).key)
        drawn = compiled.drawn_counts(key, start, chances[:, 0], model.n)
        masses, tails = np.bincount(drawn, minlength=model.n + 1) / size, np.zeros((1, 2))
    else:
        masses, tails = compiled.mixture(chances, np.full(size, 1 / size), model.n, observed)
    kept = slice(max(0, _KEPT_REFITS - start))
    refits = np.column_stack([moves[kept], odds_ratios[kept]])
    return Null(masses, (tails**2).mean(axis=0), refits, size, n_lost, is_drawn)


def _batch(
    model: CountModel | Simulation,
    observed: int,
    streams: Streams,
    first: int,
    start: int,
    stop: int,
) -> np.ndarray:
    """The runner's task. It gives one `Null` for a batch, as a distribution each is too large."""
    start, stop = start + first, stop + first
    if isinstance(model, CountModel):
        return np.array([_resampled(model, observed, streams, start, stop)])
    masses, tails = compiled.shifted_mixture(*model.case(model.draw(start, stop)), observed)
    return np.array([Null(masses, (tails**2).mean(axis=0), np.empty((0, 0)), stop - start)])


def _merged(parts: list[Null]) -> Null:
    total = sum(part.n_resamples for part in parts)
    masses, squares = np.zeros_like(parts[0].masses), np.zeros(2)
    for part in parts:
        masses += part.n_resamples * part.masses
        squares += part.n_resamples * part.squares
    refits = np.concatenate([part.refits for part in parts])
    n_lost = sum(part.n_lost for part in parts)
    return Null(masses / total, squares / total, refits, total, n_lost, parts[0].is_drawn)


def _resample(
    model: CountModel | Simulation, observed: int, run: Run, first: int, stop: int
) -> Null:
    parts = run_replicates(
        functools.partial(_batch, model, observed, run.streams, first),
        replace(run, n_resamples=stop - first),
        width=math.ceil((model.n + 1) / model.batch_size),
        batch_size=model.batch_size,
        threaded=True,
    )
    return _merged(list(parts))


def resampled_null(
    model: CountModel | Simulation,
    observed: int,
    alternative: str,
    run: Run,
    tolerance: float | None,
) -> Null:
    """Resample, and go on until the p-value's Monte Carlo error is within `tolerance`."""
    _check_resamples(run.n_resamples, "Lower n_resamples.")
    null = _resample(model, observed, run, 0, run.n_resamples)
    while tolerance is not None and (error := null.mc_error(observed, alternative)) > tolerance:
        done, ratio = null.n_resamples, min(error / tolerance, 1e9)
        _check_resamples(done * ratio**2, "Raise mc_tolerance: twice as much needs a quarter.")
        total = min(math.ceil(1.05 * done * ratio**2), limits.SIGN_RESAMPLES)
        null = _merged([null, _resample(model, observed, run, done, total)])
    return null


def _check_resamples(needed: float, fix: str) -> None:
    limits.check_limit("The number of resamples", needed, limits.SIGN_RESAMPLES, fix)


def calibrated_pvalue_above(
    alpha: float, model: CountModel, observed: int, alternative: str, run: Run
) -> float | None:
    """The calibrated method's p-value, if it is above `alpha`. A short run settles most cases."""
    model = replace(model, method="calibrated")
    pilot = _resample(model, observed, run, 0, min(_PILOT_RESAMPLES, run.n_resamples))
    if pilot.pvalues(alternative)[observed] + 4 * pilot.mc_error(observed, alternative) < alpha / 2:
        return None
    null = _resample(model, observed, run, 0, run.n_resamples)
    pvalue = float(null.pvalues(alternative)[observed])
    return pvalue if pvalue > alpha else None
