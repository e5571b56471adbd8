"""The model matrix as products of its main columns, which are what a confounder distorts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.design.models.matrices import Matrix
from bootadj.numerics.basis import orthonormalise


@dataclass(frozen=True)
class Products:
    """How the columns are made.

    Attributes
    ----------
    factors : for each column, the main columns that it is the product of; none for the intercept
    groups : for each column, the number of its term
    """

    factors: tuple[tuple[int, ...], ...]
    groups: np.ndarray

    @classmethod
    def of(cls, matrix: Matrix) -> Products:
        """An interaction whose own factors are not in the model stands as a main column."""
        mains: dict[str, int] = {}
        factors: list[tuple[int, ...]] = []
        for column, name in enumerate(matrix.names):
            if matrix.terms[column] == "Intercept" and (matrix.values[:, column] == 1).all():
                factors.append(())
            else:
                factors.append(_split(name, mains) or (mains.setdefault(name, column),))
        terms = list(dict.fromkeys(matrix.terms))
        return cls(tuple(factors), np.array([terms.index(term) for term in matrix.terms]))

    @property
    def mains(self) -> list[int]:
        return [column for column, own in enumerate(self.factors) if own == (column,)]

    def rebuilt(self, x: np.ndarray) -> np.ndarray:
        """The model matrix that has the main columns of `x`."""
        return np.column_stack([x[:, own].prod(axis=1) for own in map(list, self.factors)])

    def derivative(self, x: np.ndarray, coefficients: np.ndarray, main: int) -> np.ndarray:
        """That of the sum of ``x * coefficients``, both row by column, by one main column."""
        total = np.zeros(len(x))
        for column, own in enumerate(self.factors):
            if main in own:
                others = [other for other in own if other != main]
                total += coefficients[:, column] * x[:, others].prod(axis=1)
        return total

    def standardiser(self, x: np.ndarray) -> np.ndarray:
        """The matrix that makes each term's columns of `x` orthonormal, and orthogonal to those of
        the terms that it contains. A penalty on the curves of such columns does not depend on
        units, origins, reference levels or the order of the terms."""
        contents = [set(self.groups[list(own)]) for own in self.factors]
        change, weights = np.zeros((x.shape[1],) * 2), np.full(len(x), 1 / len(x))
        for group in range(self.groups.max() + 1):
            own = np.flatnonzero(self.groups == group)
            used = np.r_[np.flatnonzero([inner < contents[own[0]] for inner in contents]), own]
            change[np.ix_(used, own)] = orthonormalise(x[:, used], weights)[1][:, -len(own) :]
        return change


def _split(name: str, mains: dict[str, int]) -> tuple[int, ...] | None:
    """The main columns whose names, joined by colons, make `name`. A name may hold colons too."""
    if name in mains:
        return (mains[name],)
    for first, column in mains.items():
        if name.startswith(f"{first}:") and (rest := _split(name[len(first) + 1 :], mains)):
            return (column, *rest)
    return None
