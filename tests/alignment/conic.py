"""The alignment problem as the paper states it, for a conic solver."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def divergence(weights, rho):
    """Of weights with mean 1, scaled to have the same curvature at 1 for every rho."""
    n = weights.shape[0]
    if rho == 1:
        return -cp.sum(cp.entr(weights)) / n
    if rho == 0:
        return -cp.sum(cp.log(weights)) / n
    return (n - cp.sum(cp.power(weights, rho))) / (n * rho * (1 - rho))


def paper_distance(u1, p1, u2, p2):
    """T through the paper's n x n matrix of W(inf) - W(max(x_i, x_j)), given u = W(x)."""
    u, p = np.r_[u1, u2], np.r_[p1, -p2]
    return p @ (u.max() - np.maximum.outer(u, u)) @ p


def scaled_differences(u1, p1, u2, p2):
    """sqrt(gap) * (F1 - F2) on the pooled grid; T is its sum of squares."""
    grid, places = np.unique(np.r_[u1, u2], return_inverse=True)
    spread = sparse.csc_array((np.ones(len(places)), (places, np.arange(len(places)))))
    masses = spread[:, : len(u1)] @ p1 - spread[:, len(u1) :] @ p2
    return cp.multiply(np.sqrt(np.diff(grid)), cp.cumsum(masses)[:-1])


def conic_weights(u1, u2, rho, *, t=None, penalty=None, move_cost=None, most=None):
    """Both groups' weights. The second group moves only if it has a `move_cost`."""
    u1, u2 = (np.reshape(u, (len(u), -1)) for u in (u1, u2))
    w1, w2 = cp.Variable(len(u1)), np.ones(len(u2))
    cost, constraints = divergence(w1, rho), [cp.sum(w1) == len(u1)]
    constraints += [] if most is None else [w1 <= most]
    if move_cost is not None:
        w2 = cp.Variable(len(u2))
        cost += move_cost * divergence(w2, rho)
        constraints.append(cp.sum(w2) == len(u2))
    differences = cp.hstack(
        [
            scaled_differences(a, w1 / len(a), b, w2 / len(b))
            for a, b in zip(u1.T, u2.T, strict=True)
        ]
    )
    if t is None:
        cost += penalty * cp.sum_squares(differences)
    else:
        constraints.append(cp.norm(differences) / np.sqrt(t) <= 1)
    problem = cp.Problem(cp.Minimize(len(u1) * cost), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return np.r_[w1.value, getattr(w2, "value", w2)]
