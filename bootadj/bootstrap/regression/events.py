"""What the model itself says of the error of a fit to events or counts."""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.regression.inputs import Regression
from bootadj.bootstrap.regression.pairs import Pairs
from bootadj.numerics.families import traits


def floor_and_df(fit: Pairs, problem: Regression) -> tuple[np.ndarray, float] | None:
    """A square root of the params' model-based covariance, and what rare events do to a sandwich.

    A sandwich is Σ l²r², for standardised residuals r. With their excess kurtosis k, which is about
    one over a row's expected events, that alone leaves it 2 (Σ l²)² / Σ l⁴k degrees of freedom.
    None if the response is not made of events.
    """
    if problem.family is None:
        return None
    family, y = problem.family, problem.y
    means = family.link.inverse(problem.matrix @ fit.estimate + problem.offset)
    trials = np.maximum(problem.weights, 1e-300)
    if np.isin(y, (0, 1)).all() and not (traits(family).is_binomial and problem.has_trials):
        variances = np.abs(means * (1 - means))
        excess = 1 / np.maximum(variances, 1e-300) - 6
    elif traits(family).is_binomial and _are_whole(y * trials):
        variances = means * (1 - means) / trials
        excess = (1 / np.maximum(means * (1 - means), 1e-300) - 6) / trials
    elif traits(family).known_scale and (_are_whole(y) or _are_whole(y * trials)):
        exposure = 1 if _are_whole(y) else trials  # a rate has its exposure as its weight
        variances, excess = means / exposure, 1 / np.maximum(means * exposure, 1e-300)
    else:
        return None
    # Each row's effect on the estimate when its response moves by one standard deviation.
    steps = fit.at_fit()[0] * family.link.deriv(means) * np.sqrt(variances)
    loadings = fit.basis.columns @ fit.basis.to_params.T * steps[:, None]
    shares = loadings**2 / np.maximum((loadings**2).sum(axis=0), 1e-300)
    noise = (np.maximum(excess, 0) @ shares**2).max()
    return np.transpose(np.linalg.qr(loadings, mode="r")), 2 / noise if noise > 0 else np.inf


def _are_whole(values: np.ndarray) -> bool:
    return bool(np.allclose(values, np.round(values), rtol=0, atol=1e-6))
