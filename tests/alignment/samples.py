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
