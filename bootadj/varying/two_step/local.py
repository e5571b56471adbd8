"""Step 1: at each time, a regression whose coefficients are locally linear in the confounder.

Without a confounder every window is its whole time, which is Fan and Zhang's least squares.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from bootadj.varying.core.kernels import OPEN_END, Kernel
from bootadj.varying.two_step import compiled
from bootadj.varying.two_step.sections import Sections, full_rank, least_rows

# In ranges of the confounder. The widest is close to a fit that is linear in it throughout.
_GRID = 2.0 ** np.arange(2, -6.5, -0.5)
_MOST_WIDENED = 0.1
_MOST_INFLATION = 2.0


@dataclass(frozen=True)
class RawFit:
    """Step 1's result.

    Attributes
    ----------
    raw : the estimates, time by term
    local : the coefficients at each row's own confounder, row by term
    weights : row by term; the sum of ``weights * y`` over a time is its estimate
    errors : the residuals, each scaled to have its error's variance
    mix : row by term; what each row adds to the error by its own value of the confounder
    widened : the rows whose window was too thin at the bandwidth asked for
    reduced : the rows at which only the intercept could be let vary with the confounder
    """

    raw: np.ndarray
    local: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    mix: np.ndarray
    widened: np.ndarray
    reduced: np.ndarray

    @property
    def influence(self) -> np.ndarray:
        """Row by term: each row's part in the error of its time's estimate."""
        return self.weights * self.errors[:, None] + self.mix


@dataclass(frozen=True)
class _Solved:
    """The local fits at `rows`, which share a bandwidth. Slopes come before levels."""

    rows: np.ndarray
    bandwidth: float
    n_slopes: int
    solutions: np.ndarray
    responses: np.ndarray


def _confounder(sections: Sections) -> np.ndarray:
    return np.zeros(len(sections.y)) if sections.u is None else sections.u


def _sums(
    sections: Sections,
    values: np.ndarray,
    rows: np.ndarray,
    bandwidth: float,
    kernel: Kernel,
    n_powers: int = 3,
) -> np.ndarray:
    u = _confounder(sections)
    ends = compiled.windows(u, sections.starts, rows, bandwidth * kernel.reach * OPEN_END)
    coefficients = np.array(kernel.coefficients, dtype=float)
    return compiled.kernel_sums(
        u, values, rows, ends, bandwidth, coefficients, kernel.rate, n_powers
    )


def _solve(
    sections: Sections, wanted: np.ndarray, bandwidth: float, kernel: Kernel
) -> Iterator[_Solved]:
    """Every row's local fit, with the bandwidth doubled where the window cannot support one.

    Where the whole time cannot, as at a rare value of the confounder, slopes are given up. Rows
    are left out only if the model matrix itself is singular, as a resample's can be.
    """
    u, q = _confounder(sections), sections.x.shape[1]
    left, n_slopes = np.arange(len(u)), sections.n_slopes
    while len(left) and n_slopes >= 0:
        radius = bandwidth * kernel.width * OPEN_END
        low, high = compiled.windows(u, sections.starts, left, radius)
        done = (high - low >= least_rows(q)) | (radius > sections.span)
        rows = left[done]
        sums = _sums(sections, sections.products, rows, bandwidth, kernel)
        solutions, identified = compiled.solve_locally(sums, wanted[rows], n_slopes)
        responses = np.hstack([sums[:, 1, -q:], sums[:, 0, -q:]])
        if identified.any():
            kept = slice(None) if identified.all() else identified
            yield _Solved(rows[kept], bandwidth, n_slopes, solutions[kept], responses[kept])
        done[done] = identified
        left = left[~done]
        if radius <= sections.span:
            bandwidth *= 2
        else:
            n_slopes = min(n_slopes - 1, 1)


def _shares(sections: Sections) -> np.ndarray:
    """Each row's weight in the average of the local coefficients over its time."""
    x = np.ones_like(sections.x) if sections.u is None else sections.x
    totals = sections.totals(x)
    return x / np.where(totals == 0, np.nan, totals)[sections.time]


def raw_estimates(sections: Sections, bandwidth: float, kernel: Kernel) -> np.ndarray:
    """The estimates alone, time by term. A time whose rows cannot give them has NaN."""
    estimates = []
    for piece in sections.pieces():
        local = np.full(piece.x.shape, np.nan)
        for part in _solve(piece, piece.to_terms[piece.time], bandwidth, kernel):
            local[part.rows] = np.einsum("irk,ik->ir", part.solutions, part.responses)
        estimates.append(piece.totals(local * _shares(piece)))
    return np.concatenate(estimates)


def fit_raw(sections: Sections, bandwidth: float, kernel: Kernel) -> RawFit:
    """The estimates, with all that inference needs."""
    fits = [_fit_piece(piece, bandwidth, kernel) for piece in sections.pieces()]
    return RawFit(*(np.concatenate([getattr(f, a.name) for f in fits]) for a in fields(RawFit)))


def _fit_piece(piece: Sections, bandwidth: float, kernel: Kernel) -> RawFit:
    (n, q), shares = piece.x.shape, _shares(piece)
    local, weights = np.empty((n, q)), np.zeros((n, q))
    residuals, norms = np.empty(n), np.empty(n)
    widened, reduced = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
    # Each term's coefficient, and lastly the row's fitted value.
    wanted = np.concatenate([piece.to_terms[piece.time], piece.basis[:, None]], axis=1)
    for part in _solve(piece, wanted, bandwidth, kernel):
        rows = part.rows
        values = np.einsum("irk,ik->ir", part.solutions, part.responses)
        local[rows], residuals[rows] = values[:, :q], piece.y[rows] - values[:, q]
        weights += _response_weights(piece, part, shares, kernel)
        norms[rows] = _residual_norms(piece, part, kernel)
        widened[rows], reduced[rows] = part.bandwidth > bandwidth, part.n_slopes < piece.n_slopes
    raw = piece.totals(local * shares)

    # A row that is fitted exactly says nothing of its own error, so it takes its time's.
    free = norms > 1e-8
    errors = np.where(free, residuals, 0) / np.sqrt(np.where(free, norms, 1))
    typical = np.sqrt(piece.totals(errors**2) / np.maximum(piece.totals(free * 1.0), 1))
    errors = np.where(free, errors, typical[piece.time])
    mix = (local - raw[piece.time]) * shares
    return RawFit(raw, local, weights, errors, mix, widened, reduced)


def _response_weights(
    piece: Sections, part: _Solved, shares: np.ndarray, kernel: Kernel
) -> np.ndarray:
    """What the fits in `part` add to each response's weight. The kernel's symmetry turns the
    sum over the fits that a row enters into a sum over its own window."""
    n, q = piece.x.shape
    spread = np.zeros((n, q, 2 * q))
    spread[part.rows] = part.solutions[:, :q] * shares[part.rows, :, None]
    sums = _sums(piece, spread.reshape(n, -1), np.arange(n), part.bandwidth, kernel, 2)
    sums = sums.reshape(n, 2, q, 2 * q)
    return np.einsum("irk,ik->ir", sums[:, 0, :, q:] - sums[:, 1, :, :q], piece.basis)


def _residual_norms(piece: Sections, part: _Solved, kernel: Kernel) -> np.ndarray:
    """The squared norms of the rows of I - H, where H takes responses to fitted values."""
    q = piece.x.shape[1]
    slopes, levels = part.solutions[:, q, :q], part.solutions[:, q, q:]
    sums = _sums(piece, piece.products, part.rows, part.bandwidth, kernel.squared())[:, :, :-q]
    a, b = np.tril_indices(q)
    terms = (
        sums[:, 0] * levels[:, a] * levels[:, b]
        + sums[:, 1] * (levels[:, a] * slopes[:, b] + slopes[:, a] * levels[:, b])
        + sums[:, 2] * slopes[:, a] * slopes[:, b]
    )
    leverage = np.einsum("ik,ik->i", levels, piece.basis[part.rows])
    return 1 - 2 * leverage + terms @ np.where(a == b, 1.0, 2.0)


def gcv_scores(sections: Sections, kernel: Kernel, repeats: float) -> tuple[np.ndarray, np.ndarray]:
    """Falling bandwidths and their ``n * RSS / (n - trace(H))**2``, pooled over the times.

    The grid ends where a tenth of the windows are too thin for the bandwidth to be used. A
    subject's rows at one time predict each other, which would reward narrow windows, so the trace
    is multiplied by `repeats`, their mean number.
    """
    bandwidths = _GRID * sections.span / kernel.width
    squares, trace, widened = np.zeros((3, len(bandwidths)))
    n, count = len(sections.y), len(bandwidths)
    for piece in sections.pieces():
        q = piece.x.shape[1]
        for i, bandwidth in enumerate(bandwidths):
            if i >= count:
                break
            for part in _solve(piece, piece.basis[:, None], bandwidth, kernel):
                hat = part.solutions[:, 0]
                residuals = piece.y[part.rows] - np.einsum("ik,ik->i", hat, part.responses)
                squares[i] += np.sum(residuals**2)
                trace[i] += np.einsum("ik,ik->", hat[:, q:], piece.basis[part.rows])
                widened[i] += len(part.rows) * (part.bandwidth > bandwidth)
            if widened[i] > _MOST_WIDENED * n:
                count = i
    spare = n - repeats * trace[:count]
    count = max(1, int(np.cumprod(spare >= 1).sum()))
    return bandwidths[:count], n * squares[:count] / np.maximum(spare[:count], 1) ** 2


def fit_by_gcv(sections: Sections, kernel: Kernel, repeats: float) -> tuple[float, RawFit]:
    """The bandwidth with the least GCV, of those that keep the estimates stable, and its fit.

    GCV judges fitted values, and those can be good while the coefficients behind them are wild,
    as in the thin tail of a skewed confounder. So a bandwidth is passed over if it more than
    doubles a term's variance against the widest, with GCV standing for the errors' variance.
    """
    bandwidths, scores = gcv_scores(sections, kernel, repeats)
    # Scores that differ by rounding alone are a tie, which the wider bandwidth takes.
    scores = (scores + 1e-20 * np.mean(sections.y**2)) * (1 + 1e-9 * np.arange(len(scores)))
    widest = fit_raw(sections, bandwidths[0], kernel)
    most = _MOST_INFLATION * scores[0] * np.sum(widest.weights**2, axis=0)
    for i in np.argsort(scores):
        fit = fit_raw(sections, bandwidths[i], kernel) if i else widest
        if (scores[i] * np.sum(fit.weights**2, axis=0) <= most).all():
            break
    return float(bandwidths[i]), fit


def fit_curved(sections: Sections, plain: RawFit, bandwidth: float, kernel: Kernel) -> RawFit:
    """`plain` again, but with an intercept that is locally quadratic in the confounder.

    Under additive distortion all the distortions meet in the intercept, and the curvature that a
    local line misses leaks into the other terms. Times with too few distinct values of the
    confounder to show a curve keep their plain fit.
    """
    if sections.u is None:
        return plain
    centred = sections.u - (sections.totals(sections.u) / sections.sizes)[sections.time]
    x = np.column_stack([sections.x, (centred / sections.span) ** 2])
    able = full_rank(np.column_stack([x, centred]), sections.starts)
    if not able.any():
        return plain
    rows = able[sections.time]
    wider = Sections.of(sections.y[rows], x[rows], sections.u[rows], sections.sizes[able])
    fit = fit_raw(replace(wider, n_slopes=sections.n_slopes), bandwidth, kernel)

    # The square's term belongs to the intercept. The plain `mix` stays, as the less noisy one.
    means = wider.totals(wider.x[:, -1]) / wider.sizes
    raw, weights, errors = plain.raw.copy(), plain.weights.copy(), plain.errors.copy()
    raw[able], weights[rows], errors[rows] = fit.raw[:, :-1], fit.weights[:, :-1], fit.errors
    raw[able, 0] += fit.raw[:, -1] * means
    weights[rows, 0] += fit.weights[:, -1] * means[wider.time]
    return replace(plain, raw=raw, weights=weights, errors=errors)
