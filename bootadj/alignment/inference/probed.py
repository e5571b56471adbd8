"""The leverage that se="adjusted" has in results stored by earlier releases.

They found it from simulated noise, and must go on answering as they did.
"""

from __future__ import annotations

import numpy as np

from bootadj.alignment.inference.leverage import leverage_inflation
from bootadj.alignment.weights import dual

# Above this mean leverage the chains compete for the rows enough to matter.
_CROWDED = 0.1
_NOISE_VALUES = 10_000


def probed_inflation(
    hessian: dual.Hessian, weights: np.ndarray, clusters: np.ndarray | None
) -> np.ndarray:
    """The summed odds, scaled until they undo what the smooth does to fixed random signs."""
    problem, a = hessian.problem, hessian.by_row
    inflation, alone = leverage_inflation(hessian, clusters), leverage_inflation(hessian)
    if a @ (1 - 1 / alone) <= _CROWDED * a.sum():
        return inflation
    noise = np.empty((int(np.clip(_NOISE_VALUES // len(a), 4, 24)), len(a)))
    noise[:, np.argsort(weights)] = np.random.default_rng(0).choice([-1.0, 1.0], noise.shape)
    noise -= [problem.at_rows(hessian.solve(problem.at_knots(a * y))[0]) for y in noise]
    left, odds = weights**2 * np.mean(noise**2, axis=0), alone - 1
    square, linear, lost = left @ odds**2, left @ odds, max(weights @ weights - left.sum(), 0)
    if linear > 0:
        alone = 1 + odds * lost / (linear + np.sqrt(linear**2 + square * lost))
    return alone if clusters is None else np.maximum(inflation, alone)
