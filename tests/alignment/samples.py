import numpy as np
import pandas as pd
import pytest

# For a test that aligns loosely, or on poor overlap, on purpose.
leaves_imbalance = pytest.mark.filterwarnings("ignore:Imbalance that the weights leave")


def simulated(sizes=(150, 120), seed=0, shift=0.3):
    """Groups that differ in x, z and k, with an effect of 1 a group on y."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(len(sizes)), sizes)
    x, z = (rng.beta(2 + 2 * shift * g, 2 - shift * g) * 4 - 2 for _ in range(2))
    k = np.array(["p", "q", "r"])[rng.binomial(2, 0.45 + 0.2 * shift * g)]
    return pd.DataFrame(
        {
            "g": np.array(list("abcd"))[g],
            "x": x,
            "z": z,
            "k": k,
            "y": 2 * x + np.sin(2 * x) + g + rng.normal(size=len(g)),
            "event": (rng.logistic(size=len(g)) < x).astype(int),
            "count": rng.poisson(np.exp(0.5 + 0.3 * x)),
            "site": rng.integers(25, size=len(g)),
        }
    )


def censored(sizes=(150, 120), seed=0):
    """With times that have ties, and a hazard that follows x and is lower in later groups."""
    data, rng = simulated(sizes, seed), np.random.default_rng([seed, 1])
    time = rng.exponential(3 * np.exp(0.4 * (data.g != "a") - 0.4 * data.x))
    end = rng.uniform(2, 12, len(data))
    years = np.ceil(10 * np.minimum(time, end)) / 10
    return data.assign(years=years, died=1 * (time <= end), s=np.arange(len(data)) % 2)
