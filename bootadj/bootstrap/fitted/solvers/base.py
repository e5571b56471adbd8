"""What every solver is, and the Newton iteration that the likelihoods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bootadj.numerics.basis import orthonormalise

# The params under each row of counts, and why each failed, or "" where it did not.
Solved = tuple[np.ndarray, np.ndarray]
# For each row of parameters: the log-likelihood, its gradient, and the information.
Derivatives = tuple[np.ndarray, np.ndarray, np.ndarray]

SEPARATED = "the rows are separated, so a coefficient is infinite or undetermined"
UNCONVERGED = "the fit did not converge"

_MOST_STEPS = 100
# Per row. On its way to infinity a coefficient's information falls far below this.
_LEAST_INFORMATION = 1e-8


class Solver(ABC):
    """A model with its data. It holds no statsmodels model, and may be sent to workers.

    Attributes
    ----------
    threaded : whether it spends its time outside the GIL
    resolution : how far each param may be from where the iteration was heading
    """

    threaded = True
    resolution: np.ndarray | float = 0.0

    @abstractmethod
    def solve(self, counts: np.ndarray) -> Solved:
        """Under each row of `counts`, the model matrix has full rank."""

    def clustered(self, clusters: np.ndarray) -> Solver:
        """The solver for resamples of these clusters."""
        return self

    def influence(self, params: np.ndarray) -> np.ndarray | None:
        """Each row's influence on each param, up to a factor, if the jackknife cannot find it."""
        return None

    def is_as_good(self, params: np.ndarray, best: np.ndarray) -> bool:
        """Whether `params` fit the data as well as `best` does, however far apart they are."""
        return False


def unit_basis(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthogonal columns of mean square 1, and what takes their coefficients to params."""
    return orthonormalise(matrix, np.full(len(matrix), 1 / len(matrix)))


def reasons(failed: np.ndarray, why: str) -> np.ndarray:
    return np.where(failed, why, "").astype(object)


def gram(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left.T @ diag(w) @ right`` for each row w of `weights`."""
    return (np.ascontiguousarray(left.T) * weights[:, None]) @ right


def weighted(counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A row that was not drawn adds nothing, even where its value has overflowed."""
    return np.where(counts > 0, counts * values, 0)


def by_two_predictors(
    counts: np.ndarray, first: np.ndarray, second: np.ndarray, *rowwise: np.ndarray
) -> Derivatives:
    """For a likelihood of a = `first` @ theta and b = `second` @ theta.

    `rowwise` is each row's log-likelihood, and its derivatives in a, b, aa, ab and bb.
    """
    value, a, b, aa, ab, bb = (weighted(counts, one) for one in rowwise)
    mixed = gram(first, ab, second)
    curvature = gram(first, aa, first) + gram(second, bb, second) + mixed + mixed.swapaxes(1, 2)
    return value.sum(axis=1), a @ first + b @ second, -curvature


def maximise(
    evaluate: Callable[[np.ndarray, np.ndarray], Derivatives],
    start: np.ndarray,
    counts: np.ndarray,
    tolerance: float = 1e-12,
) -> Solved:
    """Newton's method with halved steps, on parameters of about unit scale, for each resample.

    It stops when a step is under the root of `tolerance`, in standard errors. A step uses the
    size of each curvature and not its sign, so it climbs where the likelihood is not concave.
    Under separation it also stops, but with no information left, and gives the reason.
    """
    at = np.array(np.broadcast_to(start, (len(counts), start.shape[-1])))
    step, best = np.zeros_like(at), np.full(len(at), -np.inf)
    why, active = np.full(len(at), UNCONVERGED, dtype=object), np.arange(len(at))
    for _ in range(_MOST_STEPS):
        value, gradient, information = evaluate(at[active] + step[active], counts[active])
        sound = np.isfinite(value + gradient.sum(axis=1) + information.sum(axis=(1, 2)))
        sound &= value >= best[active] - 1e-7 - 1e-12 * np.abs(value)
        step[active[~sound]] /= 2
        moved = active[sound]
        at[moved] += step[moved]
        best[moved] = value[sound]
        curvatures, axes = np.linalg.eigh(information[sound])
        sizes = np.abs(curvatures)
        sizes = np.maximum(sizes, 1e-14 * sizes.max(axis=1, keepdims=True) + 1e-300)
        slopes = np.einsum("bi,bij->bj", gradient[sound], axes)
        new = np.einsum("bij,bj->bi", axes, slopes / sizes)
        reach = np.maximum(4, np.abs(at[moved]).max(axis=1))
        step[moved] = new / np.maximum(1, np.abs(new).max(axis=1) / reach)[:, None]
        done = (slopes * slopes / sizes).sum(axis=1) <= tolerance
        flat = curvatures[:, 0] < _LEAST_INFORMATION * counts.shape[1]
        why[moved[done]] = reasons(flat[done], SEPARATED)
        at[moved[done & ~flat]] += step[moved[done & ~flat]]
        step[moved[done]] = 0
        active = active[step[active].any(axis=1)]
        if not len(active):
            break
    return at, why
