"""A study with a confounder that can be withheld, and DoubleML's analysis of it."""

import numpy as np
import pandas as pd
from scipy import special


def confounded(rng, n, strength=0.6):
    """The effect is 1, and u acts on both treatment and outcome with that `strength`."""
    a, b, u = rng.normal(size=(3, n))
    t = rng.binomial(1, special.expit(0.5 * a - 0.3 * b + strength * u - 0.3))
    y = t + a + 0.5 * b + strength * u + rng.normal(size=n)
    return pd.DataFrame({"y": y, "t": t, "a": a, "b": b, "u": u})


def by_double_ml(data, estimand, r2_outcome, r2_group):
    """Its bias bound and robustness value, given a and b."""
    import doubleml
    from sklearn.linear_model import LinearRegression, LogisticRegression

    model = doubleml.DoubleMLIRM(
        doubleml.DoubleMLData(data, "y", "t", ["a", "b"]),
        LinearRegression(),
        LogisticRegression(C=1e6),
        score={"ATE": "ATE", "ATT": "ATTE"}[estimand],
        draw_sample_splitting=False,
    )
    rows = np.arange(len(data))
    model.set_sample_splitting([(rows[rows % 5 != k], rows[rows % 5 == k]) for k in range(5)])
    model.fit().sensitivity_analysis(cf_y=r2_outcome, cf_d=r2_group)
    found = model.sensitivity_params
    return found["theta"]["upper"][0] - model.coef[0], found["rv"][0]
