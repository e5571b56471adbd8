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

Cells = tuple[np.ndarray, np.ndarray, np.ndarray]

_FULL_LEVERAGE = 1 - 1e-9
_CELLS_AT_ONCE, _CACHED_CELLS = 2**21, 2**17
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
    cells : where the rows were lengthened for their leverage on effects that are swept out, each
        cell of a cluster and a level: its weighted sum of rows, its cluster and its level
    """

    rows: np.ndarray
    residuals: np.ndarray
    starts: np.ndarray | None
    strata: np.ndarray | None
    to_params: np.ndarray
    params: np.ndarray
    cells: Cells | None = None

    @classmethod
    def of(
        cls,
        columns: np.ndarray,
        residuals: np.ndarray,
        to_params: np.ndarray,
        params: np.ndarray,
        clusters: np.ndarray | None = None,
        strata: np.ndarray | None = None,
        cells: Cells | None = None,
    ) -> Deletions:
        """`columns` are orthonormal, and they and `residuals` carry the roots of any weights."""
        if clusters is None:
            return cls(columns, residuals, None, strata, to_params, params, cells)
        p, parts = columns.shape[1], []
        for some, members in by_size(clusters, p):
            rows, turned = _condensed(columns[members], residuals[members])
            lengths = np.full(len(some), rows.shape[1])
            parts.append((rows.reshape(-1, p), turned.ravel(), some, lengths))
        rows, turned, order, lengths = map(np.concatenate, zip(*parts, strict=True))
        starts = None if len(rows) == len(order) else np.cumsum(lengths) - lengths
        strata = None if strata is None else strata[order]
        cells = cells and (cells[0], np.argsort(order)[cells[1]], cells[2])
        return cls(rows, turned, starts, strata, to_params, params, cells)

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
            is_lost = undetermined(self.to_params, null)[:, None]
            # The factorisation leaves rounding in the first params, lost or not.
            found.append((unit, own, np.linalg.qr(self.to_params @ null * is_lost)[0] * is_lost))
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
        step = max(1, _CACHED_CELLS // self.rows.size)
        found = [self._spread(contrasts[i : i + step]) for i in range(0, len(contrasts), step)]
        return Spread(*np.concatenate(found, axis=1))

    def _spread(self, contrasts: np.ndarray) -> np.ndarray:
        """Its arrays go by contrast, cluster and direction."""
        own = contrasts @ self.to_params
        loadings, lost = own @ self.rows.T * self._inflation, {}
        for j in np.flatnonzero(self.needs_one_unit(contrasts)).tolist():
            loadings[j], lost[j] = self.loadings(contrasts[j])
        differences = self.per_unit((loadings * self.residuals).T).T
        for j in range(len(own)) if self.strata is not None else lost:
            differences[j] = self._differences(loadings[j], lost.get(j))
        # In units of the estimate's own row, so that fourth powers cannot overflow.
        sizes = np.abs(own).max(axis=1, keepdims=True)
        is_null, sizes = sizes[:, 0] == 0, np.where(sizes > 0, sizes, 1)
        loadings /= sizes
        diagonal, z = self.per_unit((loadings**2).T).T, self.rows * loadings[:, :, None]
        z = z if self.starts is None else np.add.reduceat(z, self.starts, axis=1)
        grams = z.swapaxes(1, 2) @ z
        rest, square = -np.einsum("kgi,kgi->kg", z, z), np.einsum("kij,kij->k", grams, grams)
        for j, directions in lost.items():
            if directions is not None:
                v = directions @ self.to_params / sizes[j]
                rest[j] += np.einsum("ij,ij->i", v, v)
                square[j] += np.sum((v.T @ v) ** 2) - 2 * np.sum((z[j].T @ v) ** 2)
        for j in range(len(own)) if self.cells else ():
            square[j] += self._through_levels(own[j] / sizes[j], z[j])
        trace = diagonal.sum(axis=1) + rest.sum(axis=1)
        square += np.einsum("kg,kg->k", diagonal, diagonal + 2 * rest)
        most = self.n_units if self.strata is None else self.n_units - self.strata.max() - 1
        with np.errstate(divide="ignore", invalid="ignore"):
            df = np.clip(trace**2 / square, 1, max(most, 1))
            excess = trace / np.sum((own / sizes) ** 2, axis=1)
        is_known, variance = (trace > 1e-12) & (square > 0), (differences**2).sum(axis=1)
        df = np.where(is_null, np.inf, np.where(is_known, df, 1))
        return np.array([np.where(is_null, 0, variance), np.where(is_known, excess, 1), df])

    def _through_levels(self, own: np.ndarray, z: np.ndarray) -> float:
        """What is added to tr M² off the diagonal, as Z gains a column for each level."""
        from scipy import sparse

        assert self.cells is not None
        sums, units, levels = self.cells
        values = np.einsum("ci,ci->c", sums, own + z[units])
        more = sparse.csr_array((values, (units, levels)), (len(z), levels.max() + 1))
        by_unit, by_level = (np.bincount(codes).astype(float) for codes in (units, levels))
        gram = more.T @ more if by_unit @ by_unit < by_level @ by_level else more @ more.T
        lengths, added = np.einsum("gi,gi->g", z, z), np.bincount(units, values**2, len(z))
        whole = gram.data @ gram.data + 2 * np.sum((more.T @ z) ** 2)
        return float(whole - added @ (added + 2 * lengths))

    def joint(self, contrasts: np.ndarray) -> tuple[np.ndarray, float]:
        """The contrasts' adjusted covariance, and the degrees of freedom of a Wishart like it.

        That is Pustejovsky and Tipton's approximation, and for one contrast it is Hansen's.
        """
        q, p = contrasts.shape
        if self.cells or 2 * q * p * max(self.n_units, 2 * q * p) > _MOST_JOINT_CELLS:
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
