"""Whether ties in the response make a member's chance of being below depend on their prediction.

The test gives everyone the reference's one pool of residuals. With a yes or no, a short scale or a
floor, the chance of being below changes with the prediction. That cancels if the groups have like
predictions, and otherwise moves the count without any gap.
"""

from __future__ import annotations

import math

import numpy as np

from bootadj.errors import warn
from bootadj.sign.inputs.groups import BothGroups

# The commonest value's share of the reference, and its rows, from which a response is coarse.
_COARSE_SHARE = 0.08
_COARSE_ROWS = 5
# In SDs of the count. The first turns a level of 5% into 9%; the second into 0.4%.
_HARMFUL_DRIFT = 0.3
_HIDING_DRIFT = 1.0
# Kuiper's statistic passes this in 1% of samples from one distribution.
_UNLIKE = 2.0
# Ties move a member's chance by about this much of the commonest value's share. A floor or a
# ceiling bends the whole distribution, and moves it more.
_USUAL_MOVE = 0.15
_MOVE_AT_AN_END = 0.5


def commonest_share(y: np.ndarray) -> float:
    """The share of rows at the commonest value, or 0 if those are too few to matter."""
    most = int(np.unique(y, return_counts=True)[1].max())
    return most / len(y) if most >= max(_COARSE_ROWS, _COARSE_SHARE * len(y)) else 0.0


def drift(y: np.ndarray, gaps: np.ndarray, is_focal: np.ndarray, share: float) -> float:
    """How many more focal members are below, by chance, than one pool of residuals implies.

    Each is given the share below among the reference rows with the nearest predictions. The sum is
    noisy, so it is shrunk as far as ties of this `share` are unlikely to explain it. It is 0 where
    the groups' predictions are alike.
    """
    # Rounding keeps rows with the same covariates together.
    predicted = np.round((y - gaps - np.median(y)) / np.abs(gaps).max(), 8)
    rows = np.flatnonzero(~is_focal & (gaps != 0))
    rows = rows[np.argsort(predicted[rows])]
    known, own = predicted[rows], np.sort(predicted[is_focal & (gaps != 0)])
    size, n = len(known), len(own)
    apart = np.searchsorted(known, predicted, "right") / size
    apart -= np.searchsorted(own, predicted, "right") / n
    if np.ptp(apart) < _UNLIKE * math.sqrt(1 / size + 1 / n):
        return 0.0
    first, last = np.searchsorted(known, own, "left"), np.searchsorted(known, own, "right")
    reach = np.maximum(math.ceil(math.sqrt(size)) - (last - first) + 1, 0) // 2
    first = np.searchsorted(known, known[np.maximum(first - reach, 0)], "left")
    last = np.searchsorted(known, known[np.minimum(last + reach, size) - 1], "right")
    each = 1 / (last - first)
    steps = np.bincount(first, each, size + 1) - np.bincount(last, each, size + 1)
    weights, below = np.cumsum(steps)[:-1] - n / size, gaps[rows] < 0
    at_end = max(np.mean(y[~is_focal] == end(y[~is_focal])) for end in (np.min, np.max))
    move = max(_USUAL_MOVE * share, _MOVE_AT_AN_END * at_end)
    signal, noise = (move * n) ** 2, below.var() * (weights @ weights)
    return float(weights @ below * signal / (signal + noise))


def check_coarseness(
    groups: BothGroups, gaps: np.ndarray, strata: list[np.ndarray], sd: float, alternative: str
) -> None:
    """Warn if ties move the count, over the rows of all `strata`, by much of its `sd`."""
    excess, most = 0.0, 0.0
    for rows in strata:
        y, is_focal = groups.y[rows], groups.is_focal[rows]
        if (share := commonest_share(y[~is_focal])) and gaps[rows][is_focal].any():
            excess, most = excess + drift(y, gaps[rows], is_focal, share), max(most, share)
    toward = {"less": excess, "greater": -excess}.get(alternative, abs(excess))
    if -_HIDING_DRIFT * sd <= toward <= _HARMFUL_DRIFT * sd:
        return
    remedy = "Compare means with conf_int(), or test a yes or no with family='binomial'."
    if len(np.unique(groups.y)) == 2:
        remedy = "Use family='binomial', with the response as 0 or 1."
    warn(
        "UNCODED",
        f"The p-value is not valid: {groups.labels.response} is too coarse for this test, with "
        f"{most:.0%} of {'a stratum of ' * (len(strata) > 1)}the reference group at one value. The "
        "chance of being below a prediction then depends on the prediction, and the groups' "
        f"predictions differ, so about {abs(excess):,.1f} {'more' if excess > 0 else 'fewer'} "
        f"members than the test expects would be below with no gap at all. {remedy}",
    )
