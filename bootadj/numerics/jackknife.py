"""Hansen's jackknife of a linear fit: leave each cluster out, and centre on the estimate.

Each difference from the estimate is linear in the response, a row of a matrix W. With M = WW' and
L the estimate's own row, the limits are ± t(K)·se/a, where a² = tr M / L·L and K = (tr M)² / tr M².
Neither matrix is formed. M is a diagonal, less ZZ', plus VV', where Z and V have a row for each
cluster and a column for each coefficient, and V is zero unless leaving a cluster out loses a
coefficient. Such a fit is Moore and Penrose's.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bootadj.numerics.basis import undetermined

_FULL_LEVERAGE = 1 - 1e-9
_CELLS_AT_ONCE = 2**21
# A joint test's degrees of freedom need all its terms' Z and V at once.
_MOST_JOINT_CELLS = 2**24


def by_size(clusters: np.ndarray, width: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of clusters of one size: their codes, and a matrix of their rows."""
    sizes, members = np.bincount(clusters), np.argsort(clusters, kind="stable")
    starts, order = np.cumsum(sizes) - sizes, np.argsort(sizes, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        size = int(sizes[alike[0]])
        step = max(1, _CELLS_AT_ONCE // (max(size, width) * width))
        for some in np.split(alike, range(step, len(alike), step)):
            yield some, members[starts[some, None] + np.arange(size)]


def _condensed(columns: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthogonal rows with the same cross-products, for a stack of clusters."""
    _, size, p = columns.shape
    if size <= p:
        turn = np.linalg.eigh(columns @ columns.swapaxes(1, 2))[1].swapaxes(1, 2)
        return turn @ columns, np.einsum("gij,gj->gi", turn, residuals)
    values, vectors = np.linalg.eigh(columns.swapaxes(1, 2) @ columns)
    roots = np.sqrt(np.where(values > 1e-14 * values[:, -1:], values, 0))
    along = (residuals[:, None] @ columns @ vectors)[:, 0]
    turned = np.divide(along, roots, out=np.zeros_like(along), where=roots > 0)
    return vectors.swapaxes(1, 2) * roots[:, :, None], turned


@dataclass(frozen=True)
class Spread:
    """For each contrast: the jackknife's variance, Hansen's a² and his degrees of freedom K."""

    variance: np.ndarray
    excess: np.ndarray
    df: np.ndarray

    @property
    def adjusted(self) -> np.ndarray:
        return self.variance / self.excess


@dataclass(frozen=True)
class Deletions:
    """A fit in an orthonormal basis, with each cluster turned into at most p orthogonal rows.

    Attributes
    ----------
    starts : the first row of each cluster, or None if each is one row
    strata : each cluster's stratum, or None
    """

    rows: np.ndarray
    residuals: np.ndarray
    starts: np.ndarray | None
    strata: np.ndarray | None
    to_params: np.ndarray
    params: np.ndarray

    @classmethod
    def of(
        cls,
        columns: np.ndarray,
        residuals: np.ndarray,
        to_params: np.ndarray,
        params: np.ndarray,
        clusters: np.ndarray | None = None,
        strata: np.ndarray | None = None,
    ) -> Deletions:
        """`columns` are orthonormal, and they and `residuals` carry the roots of any weights."""
        if clusters is None:
            return cls(columns, residuals, None, strata, to_params, params)
        p, parts = columns.shape[1], []
        for some, members in by_size(clusters, p):
            rows, turned = _condensed(columns[members], residuals[members])
            lengths = np.full(len(some), rows.shape[1])
            parts.append((rows.reshape(-1, p), turned.ravel(), some, lengths))
        rows, turned, order, lengths = map(np.concatenate, zip(*parts, strict=True))
        starts = None if len(rows) == len(order) else np.cumsum(lengths) - lengths
        return cls(
            rows, turned, starts, None if strata is None else strata[order], to_params, params
        )

    @property
    def n_units(self) -> int:
        return len(self.rows if self.starts is None else self.starts)

    def per_unit(self, table: np.ndarray) -> np.ndarray:
        return table if self.starts is None else np.add.reduceat(table, self.starts)

    @cached_property
    def _inflation(self) -> np.ndarray:
        """1 / (1 − leverage), and 0 for a row that alone determines some direction."""
        leverages = np.einsum("ij,ij->i", self.rows, self.rows)
        return (leverages <= _FULL_LEVERAGE) / (1 - np.minimum(leverages, _FULL_LEVERAGE))

    @cached_property
    def _lost(self) -> list[tuple[int, slice, np.ndarray]]:
        """Each cluster that some params need: its rows, and orthonormal directions in them."""
        starts = np.arange(len(self.rows)) if self.starts is None else self.starts
        stops, found = np.r_[starts[1:], len(self.rows)], []
        for unit in np.flatnonzero(self.per_unit(1 * (self._inflation == 0))).tolist():
            own = slice(starts[unit], stops[unit])
            null = self.rows[own][self._inflation[own] == 0].T
            directions = self.to_params @ null * undetermined(self.to_params, null)[:, None]
            found.append((unit, own, np.linalg.qr(directions)[0]))
        return found

    def needs_one_unit(self, contrasts: np.ndarray) -> np.ndarray:
        """Which of the contrasts cannot be estimated without some one cluster."""
        found = np.zeros(len(contrasts), dtype=bool)
        for _, _, directions in self._lost:
            rounding = 1e-9 * np.abs(contrasts) @ np.abs(directions).max(axis=1)
            found |= np.abs(contrasts @ directions).max(axis=1) > rounding
        return found

    def rounding(self, contrasts: np.ndarray) -> np.ndarray:
        """A little more than the rounding error of each contrast's estimate."""
        size = np.linalg.norm(np.linalg.solve(self.to_params, self.params))
        return 1e-14 * size * np.abs(contrasts @ self.to_params).sum(axis=1)

    def loadings(self, contrast: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's residual's weight in its cluster's difference; and V, in the params."""
        loadings, lost = self.rows @ (contrast @ self.to_params), None
        for unit, own, directions in self._lost:
            along = contrast @ directions
            if np.abs(along).max() > 1e-9 * np.abs(contrast) @ np.abs(directions).max(axis=1):
                lost = np.zeros((self.n_units, len(contrast))) if lost is None else lost
                lost[unit] = directions @ along
                loadings[own] -= self.rows[own] @ (lost[unit] @ self.to_params)
        return loadings * self._inflation, lost

    def _differences(self, loadings: np.ndarray, lost: np.ndarray | None) -> np.ndarray:
        found = self.per_unit(loadings * self.residuals)
        found = found if lost is None else found + lost @ self.params
        if self.strata is None:
            return found
        # Fixed strata take their means out of the variance, unless the model has done so already.
        sizes = np.bincount(self.strata)[self.strata]
        means = np.bincount(self.strata, found)[self.strata] / sizes * (sizes > 1)
        within = (found - means) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return within if within @ within < found @ found else found

    def differences(self, contrasts: np.ndarray) -> np.ndarray:
        """The estimate less that without each cluster, a column for each row of `contrasts`."""
        return np.column_stack([self._differences(*self.loadings(one)) for one in contrasts])

    def spread(self, contrasts: np.ndarray) -> Spread:
        return Spread(*np.transpose([self._spread(one) for one in contrasts]))

    def _spread(self, contrast: np.ndarray) -> tuple[float, float, float]:
        loadings, lost = self.loadings(contrast)
        differences, own = self._differences(loadings, lost), contrast @ self.to_params
        if not own.any():
            return 0.0, 1.0, np.inf
        # In units of the estimate's own row, so that fourth powers cannot overflow.
        size = np.abs(own).max()
        loadings = loadings / size
        diagonal, z = self.per_unit(loadings**2), self.per_unit(self.rows * loadings[:, None])
        rest, square = -np.einsum("ij,ij->i", z, z), np.sum((z.T @ z) ** 2)
        if lost is not None:
            v = lost @ self.to_params / size
            rest += np.einsum("ij,ij->i", v, v)
            square += np.sum((v.T @ v) ** 2) - 2 * np.sum((z.T @ v) ** 2)
        trace, square = diagonal.sum() + rest.sum(), square + diagonal @ (diagonal + 2 * rest)
        if not (trace > 1e-12 and square > 0):
            return float(differences @ differences), 1.0, 1.0
        most = self.n_units if self.strata is None else self.n_units - self.strata.max() - 1
        df = min(max(trace**2 / square / self._stretch(own / size), 1), max(most, 1))
        return float(differences @ differences), trace / np.sum((own / size) ** 2), df

    def _stretch(self, direction: np.ndarray) -> float:
        """1, unless the rows were lengthened for their leverage on effects that are swept out.

        Those effects take the same share of the degrees of freedom as they did of the length.
        """
        ratio = float(direction @ self._gram @ direction / (direction @ direction))
        return ratio if ratio > 1 + 1e-6 else 1.0

    @cached_property
    def _gram(self) -> np.ndarray:
        return self.rows.T @ self.rows

    def stretches(self, contrasts: np.ndarray) -> np.ndarray:
        return np.array([self._stretch(one @ self.to_params) for one in contrasts])

    def joint(self, contrasts: np.ndarray) -> tuple[np.ndarray, float]:
        """The contrasts' adjusted covariance, and the degrees of freedom of a Wishart like it.

        That is Pustejovsky and Tipton's approximation, and for one contrast it is Hansen's.
        """
        q, p = contrasts.shape
        if 2 * q * p * max(self.n_units, 2 * q * p) > _MOST_JOINT_CELLS:
            spread = self.spread(contrasts)
            scaled = self.differences(contrasts) / np.sqrt(spread.excess)
            return scaled.T @ scaled, float(spread.df.min())
        # Contrasts whose estimates are orthonormal; then those whose jackknife expects I.
        back = np.linalg.qr((contrasts @ self.to_params).T)[1]
        contrasts = np.linalg.solve(back.T, contrasts)
        found = [self.loadings(one) for one in contrasts]
        signs, nothing = np.repeat([-1.0, 1.0], p), np.zeros((self.n_units, p))
        loadings = np.column_stack([one for one, _ in found])
        sides = np.stack(
            [
                np.c_[
                    self.per_unit(self.rows * one[:, None]),
                    nothing if v is None else v @ self.to_params,
                ]
                for one, v in found
            ]
        )
        expected = loadings.T @ loadings + np.einsum("sgi,tgi->st", sides * signs, sides)
        values, vectors = np.linalg.eigh(expected)
        whiten = vectors / np.sqrt(np.maximum(values, 1e-12)) @ vectors.T
        loadings, sides = loadings @ whiten, np.einsum("st,sgi->tgi", whiten, sides)
        diagonal = self.per_unit(loadings[:, :, None] * loadings[:, None])
        rest = np.einsum("sgi,tgi->gst", sides * signs, sides)
        flat = sides.transpose(1, 0, 2).reshape(self.n_units, -1)
        grams = (flat.T @ flat).reshape(q, 2 * p, q, 2 * p)
        signed = grams * signs[:, None, None] * signs
        traces = (np.einsum("gss->g", each) for each in (diagonal, diagonal + 2 * rest))
        total = np.dot(*traces) + np.sum(diagonal * (diagonal + 2 * rest))
        total += np.sum(signed * grams) + np.einsum("tisj,sitj->", signed, grams)
        scaled = self.differences(contrasts) @ whiten @ back
        return scaled.T @ scaled, q * (q + 1) / float(total)


def two_way(first: Spread, second: Spread, cells: Spread) -> Spread:
    """Each way's variance, less their cells'; but never under either way's alone.

    The floor is MacKinnon, Nielsen and Webb's. The degrees of freedom are Satterthwaite's.
    """
    a, b = first.adjusted, second.adjusted
    total = np.maximum(a + b - cells.adjusted, np.maximum(a, b))
    shares = np.divide([a, b], total, out=np.ones((2, len(a))), where=total > 0)
    df = 1 / (shares[0] ** 2 / first.df + shares[1] ** 2 / second.df)
    return Spread(total, np.ones(len(a)), np.maximum(df, np.minimum(first.df, second.df)))
