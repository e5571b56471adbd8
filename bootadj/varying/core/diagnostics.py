"""What both estimators use to see that the data do not fit them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from bootadj.errors import listed, warn
from bootadj.report.summary import number
from bootadj.varying.core.times import TimeScale

# The level of a test that leads to a warning. A fit makes several, and most fits are sound.
RARE = 0.001
# Higher, since that test leaves out how the smooth follows the raw estimates, and so errs low.
_BLUR_LEVEL = 0.005


def subject_sums(values: np.ndarray, weights: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Subject by column: the sums of the rows of `values`, each times its weight."""
    rows = np.arange(len(subjects))
    return sparse.csr_array((weights, (subjects, rows))) @ values


def score_test(columns: np.ndarray, residuals: np.ndarray, subjects: np.ndarray) -> float:
    """The p-value for `residuals` being unrelated to `columns`, when only subjects are
    independent. Whatever was fitted must have been taken out of both."""
    scores = subject_sums(columns, residuals, subjects)
    sizes = np.abs(scores).max(axis=0)
    scores = scores / np.where(sizes > 0, sizes, 1)
    weights, _, rank, _ = np.linalg.lstsq(scores, np.ones(len(scores)), rcond=1e-9)
    return float(special.chdtrc(rank, max(scores.sum(axis=0) @ weights, 0))) if rank else 1.0


def warn_of_blur(
    raw: np.ndarray,
    smooth: np.ndarray,
    errors: np.ndarray,
    df: np.ndarray,
    times: np.ndarray,
    terms: Sequence[str],
    scale: TimeScale,
) -> None:
    """Warn if a curve is further from its raw estimates than their `errors` allow. Each array is
    time by term."""
    # A wild row at one time pulls the curve at the others, whose own errors do not show it.
    pull = np.sqrt(np.sum(errors**2, axis=0) / max(len(errors), 1)) / 2
    ratios = np.abs(raw - smooth) / np.maximum(errors, pull)
    far = 2 * special.stdtr(df, -ratios) * raw.size < _BLUR_LEVEL
    if far.any():
        time, term = divmod(int(np.argmax(ratios * far)), len(terms))
        names = np.compress(far.any(axis=0), terms).tolist()
        shown = listed(names).replace("'", "")
        warn(
            "oversmoothing",
            f"Smoothing blurs a real change in {shown}. At {scale.name} {scale.text(times)[time]} "
            f"the curve of {terms[term]} is {number(smooth[time, term], 3)}, but the raw estimate "
            f"is {number(raw[time, term], 3)}, with a standard error of "
            f"{number(errors[time, term], 2)}. smoothing=None gives each time its own estimate.",
            term=names,
            figure=ratios[time, term],
        )
