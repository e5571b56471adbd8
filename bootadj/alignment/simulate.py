"""The design of Hall, Leng and Müller's simulation."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_count, entry_point
from bootadj.resampling.streams import Streams


@entry_point
def simulate_alignment(n: int = 100, *, rng: Any = None) -> pd.DataFrame:
    """Simulated data in which the groups differ in a covariate, and not otherwise.

    ``x`` is normal with variance 1/3 and mean -1/3 in group 0 or 1/3 in group 1. The log odds of
    ``y`` are -0.5 + 5x + 10x² in both. This is the design of Hall, Leng and Müller's Table 1.

    Parameters
    ----------
    n : int
        Rows in each group.
    rng : int or Generator, optional
    """
    generator = Streams.of(rng).generator(0)
    group = np.repeat([0, 1], check_count("n", n))
    x = generator.normal((2 * group - 1) / 3, np.sqrt(1 / 3))
    y = generator.logistic(size=len(x)) < -0.5 + 5 * x + 10 * x**2
    return pd.DataFrame({"y": y.astype(int), "group": group, "x": x})
