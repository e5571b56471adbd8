"""The wild bootstrap: each subject's influence on the estimates, times its own multiplier."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import special

from bootadj.resampling.runner import Run, run_replicates
from bootadj.varying.core import compiled

# Normal multipliers, as evenly spread quantiles. Random signs have lighter tails than the errors
# that they stand for, which leaves simultaneous bands too narrow.
_NORMAL = special.ndtri((np.arange(4096) + 0.5) / 4096)
_NORMAL /= _NORMAL.std()
_BATCH_CELLS = 2_000_000


def departures(influence: Any, run: Run) -> np.ndarray:
    """Replicate by estimate, from a dense or sparse matrix of estimate by subject."""
    task = functools.partial(_batch, influence, np.uint64(run.streams.key))
    batch_size = int(np.clip(_BATCH_CELLS // max(influence.shape), 8, 250))
    return run_replicates(task, run, width=influence.shape[0], batch_size=batch_size, threaded=True)


def _batch(influence: Any, key: np.uint64, start: int, stop: int) -> np.ndarray:
    return (influence @ compiled.multipliers(key, start, stop, influence.shape[1], _NORMAL)).T
