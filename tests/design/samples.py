"""A simulated table with a column of each kind."""

import numpy as np
import pandas as pd

from bootadj.design.models.frame import read_model


def table(n=90, seed=1):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(size=n),
            "k": rng.permutation(np.resize([4, 6, 8, 9], n)),
            "g": rng.permutation(np.resize(["a", "b", "c"], n)),
            "h": rng.permutation(np.resize(["u", "v"], n)),
            "flag": rng.random(n) < 0.5,
            "ratio.teeth": rng.uniform(1, 2, n),
            "a b": rng.normal(size=n),
        }
    )


def matrix(terms, data):
    return read_model(f"y ~ {terms}", data, offsets=True).matrix()


def column(expression, data):
    return read_model(f"{expression} ~ 1", data).response().values
