"""From a formula and its data to the sorted, screened rows that the pooled estimator fits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.design.models.frame import ModelFrame
from bootadj.design.models.matrices import Matrix
from bootadj.errors import DataError, FormulaError
from bootadj.varying.core import inputs
from bootadj.varying.core.records import Shown
from bootadj.varying.core.splines import Spline
from bootadj.varying.core.times import TimeScale, bin_times
from bootadj.varying.pooled.confounders import Confounders
from bootadj.varying.pooled.terms import Products

_MOST_UNBINNED = 100
_MOST_SHOWN = 4000
_MOST_COEFFICIENTS = 600
_SPARE_ROWS = 10


@dataclass(frozen=True)
class SortedRows(inputs.Rows):
    """The rows in order of subject and time.

    Attributes
    ----------
    order : sorts the caller's rows as `y`, `x`, `subjects` and `confounders` are
    numeric : the main columns of `x` that can be distorted
    shown, shown_confounders : the sorted rows that the plots show, and each confounder there
    """

    products: Products
    order: np.ndarray
    y: np.ndarray
    x: np.ndarray
    numeric: list[int]
    confounders: Confounders
    shown: np.ndarray
    shown_confounders: tuple[Shown, ...]

    @cached_property
    def t(self) -> np.ndarray:
        return self.times[self.order]

    @cached_property
    def periods(self) -> np.ndarray:
        """The sorted rows' places among up to five stretches of time with about as many rows."""
        shares = np.linspace(0, 1, np.clip(len(self.t) // 40, 1, 5) + 1)[1:-1]
        places = np.searchsorted(np.quantile(self.t, shares), self.t)
        return np.unique(places, return_inverse=True)[1]

    def spline(self, unsmoothed: bool) -> Spline:
        """The curves' knots. If one of them is `unsmoothed`, each time is a knot."""
        n, q = self.x.shape
        most = max(5, min(20 if n < 5000 else 30, n // (4 * q), _MOST_COEFFICIENTS // q))
        spline = Spline(self.bins.times, False) if unsmoothed else Spline.over(self.t, most)
        width = q * len(spline.knots) + self.confounders.basis.shape[1]
        fix = "Use fewer terms" + ", or wider bins" * unsmoothed + "."
        what = "The curves' coefficients, times the rows or themselves if more,"
        limits.check_limit(what, width * max(n, width), limits.VARYING_CELLS, fix)
        if unsmoothed and self.bins.sizes.min() < q + 2:
            raise DataError(
                f"Without smoothing, each {self.scale.name} needs at least {q + 2} rows, and one "
                f"has {self.bins.sizes.min()}. Merge times with bins=."
            )
        return spline


def read_rows(
    frame: ModelFrame, time: Any, bins: Any, min_per_time: int, outliers: str
) -> SortedRows:
    """`time` is the frame's option of that name."""
    scale, times = TimeScale.of(time)
    matrix = frame.matrix()
    inputs.check_terms(matrix, frame)
    q = len(matrix.names)
    least = max(min_per_time, q + 2)
    blocks = _confounder_blocks(frame)
    n_outliers = 0
    if outliers == "drop":
        waves, far = bin_times(times, "auto", scale, max(least, 4 * q)), np.zeros(len(times), bool)
        for name, (block, smooth, _) in blocks.items():
            if smooth:
                far |= inputs.outlying(name, block[:, 0], waves, 2 * q + 2, frame)
        if n_outliers := int(far.sum()):
            frame, times = frame.subset(~far), times[~far]
            matrix, blocks = frame.matrix(), _confounder_blocks(frame)
    if isinstance(bins, str) and bins == "auto" and len(np.unique(times)) <= _MOST_UNBINNED:
        bins = None
    binned = bin_times(times, bins, scale, least)
    inputs.check_times(binned, scale)
    if len(binned.times) < inputs.FEWEST_TIMES:
        raise DataError(
            f"The bins leave {scale.name} fewer than {inputs.FEWEST_TIMES} times. Use "
            "narrower bins, or lower min_per_time."
        )
    response, y = inputs.read_response(frame, matrix)
    x, products = matrix.values, Products.of(matrix)
    numeric = [c for c in products.mains if not matrix.categorical[c] and _has_values(x[:, c])]
    if blocks:
        _check_interactions(frame, matrix, products, numeric)

    codes = inputs.subject_codes(frame)
    others = [column for block, *_ in blocks.values() for column in block.T]
    order = inputs.row_order(times, [y, *x.T, *others, codes])
    subjects = inputs.renumbered_subjects(frame, codes[order])
    order, subjects = order[np.argsort(subjects, kind="stable")], np.sort(subjects)
    _check_identified(matrix, products, blocks, times, scale, int(subjects.max()) + 1)

    shown = np.linspace(0, len(y) - 1, min(len(y), _MOST_SHOWN)).astype(int)
    columns = [block[order] for block, *_ in blocks.values()]
    *first, last = list(blocks) or [""]
    rows = SortedRows(
        frame=frame,
        matrix=matrix,
        products=products,
        response=response,
        confounder=f"{', '.join(first)} and {last}" if first else last or None,
        scale=scale,
        times=times,
        bins=binned,
        order=order,
        y=y[order],
        x=x[order],
        subjects=subjects,
        numeric=numeric,
        confounders=Confounders.of(columns, [smooth for _, smooth, _ in blocks.values()], len(y)),
        shown=shown,
        shown_confounders=tuple(
            _shown(name, block, labels, order[shown], frame)
            for name, (block, _, labels) in blocks.items()
        ),
        least=least,
        n_outliers=n_outliers,
    )
    _check_apart_from_time(rows, columns)
    return rows


# Each confounder's columns; whether it is one number with many values; and, if it is categorical,
# the columns' names.
_Blocks = dict[str, tuple[np.ndarray, bool, tuple[str, ...]]]


def _has_values(column: np.ndarray) -> bool:
    """Whether it has more than two."""
    return bool(((column > column.min()) & (column < column.max())).any())


def _confounder_blocks(frame: ModelFrame) -> _Blocks:
    if frame.formula.adjusted is None:
        return {}
    matrix, blocks = frame.matrix("adjusted"), {}
    if matrix.names[:1] != ("Intercept",) or len(matrix.names) == 1:
        raise FormulaError(f"After '|' come the confounders, not {frame.formula.adjusted!r}.")
    mains = Products.of(matrix).mains
    for name in dict.fromkeys(matrix.terms[1:]):
        own = [column for column, term in enumerate(matrix.terms) if column and term == name]
        block, levels = matrix.values[:, own], matrix.categorical[own[0]]
        if not np.ptp(block, axis=0).any():
            raise DataError(
                f"The confounder {name} is constant, so there is no distortion to estimate. "
                "Name another after '|', or fit without adjustment."
            )
        smooth = len(own) == 1 and own[0] in mains and not levels and _has_values(block[:, 0])
        blocks[name] = block, smooth, tuple(matrix.names[column] for column in own if levels)
    return blocks


def _shown(
    name: str, block: np.ndarray, labels: tuple[str, ...], rows: np.ndarray, frame: ModelFrame
) -> Shown:
    if not labels:
        return Shown(name, block[rows, 0], ())
    _, firsts, codes = np.unique(block[rows, ::-1], axis=0, return_index=True, return_inverse=True)
    source = frame.columns.get(name.removeprefix("factor(").removeprefix("C(").removesuffix(")"))
    levels = [
        str(source.iloc[row]) if source is not None
        else labels[block[row].argmax()].removeprefix(name) if block[row].any() else "reference"
        for row in rows[firsts]
    ]  # fmt: skip
    return Shown(name, codes.ravel() * 1.0, tuple(levels))


def _check_interactions(
    frame: ModelFrame, matrix: Matrix, products: Products, numeric: list[int]
) -> None:
    """A distorted variable's products can be rebuilt only from its own column."""
    split = {products.groups[c] for c, own in enumerate(products.factors) if len(own) > 1}
    if len(split) < sum(len(term) > 1 for term in frame.terms().terms):
        for column in numeric:
            if ":" in (term := matrix.terms[column]):
                raise FormulaError(
                    f"The pooled estimator removes the distortion from each variable of {term} "
                    f"before it multiplies them, so each needs its own term. Write "
                    f"{term.replace(':', ' * ')}."
                )


def _check_identified(
    matrix: Matrix,
    products: Products,
    blocks: _Blocks,
    times: np.ndarray,
    scale: TimeScale,
    n_subjects: int,
) -> None:
    """Refuse a model that could not be fitted even with straight curves."""
    n, q = matrix.values.shape
    needed = 2 * q + sum(block.shape[1] for block, *_ in blocks.values()) + _SPARE_ROWS
    for name, (block, *_) in blocks.items():
        if block.shape[1] > max(n_subjects / 2, 3):
            raise DataError(
                f"The confounder {name} has {block.shape[1] + 1:,} levels, too many to learn from "
                f"{n_subjects:,} subjects. Merge levels, or give it as subject=."
            )
    if n < needed:
        raise DataError(
            f"Too few rows: the data have {n:,}, and these terms need at least {needed}. Use "
            "fewer terms, or more rows."
        )
    t = (times - times.mean()) / times.std()
    x = matrix.values @ products.standardiser(matrix.values)
    lines = np.stack([x, x * t[:, None]], axis=2).reshape(n, -1)
    names = [name for name in matrix.names for _ in range(2)]
    problems = [
        f"The curve of {name} cannot be told from the others: it is a combination of "
        f"{scale.name} and earlier terms, or varies at one time only. Leave it out."
        for name in names
    ]
    columns = [lines]
    for name, (block, *_) in blocks.items():
        columns.append(block - block.mean(axis=0))
        problems += block.shape[1] * [
            f"The confounder {name} is a combination of {scale.name}, the predictors and earlier "
            "confounders. It cannot be both. Take it out of one part of the formula."
        ]
    every = np.hstack(columns)
    left = np.abs(np.diag(np.linalg.qr(every, mode="r")))
    if (lost := left <= 1e-6 * np.linalg.norm(every, axis=0)).any():
        raise DataError(problems[lost.argmax()])


def _check_apart_from_time(rows: SortedRows, blocks: list[np.ndarray]) -> None:
    """Only the penalties would tell a function of time from the intercept's curve."""
    if not blocks:
        return
    basis = Spline.over(rows.t, min(10, max(3, len(rows.t) // 5))).basis(rows.t)
    inverse = np.linalg.pinv(basis.T @ basis, hermitian=True)
    for shown, block in zip(rows.shown_confounders, blocks, strict=True):
        block = block - block.mean(axis=0)
        left = block - basis @ (inverse @ (basis.T @ block))
        if (left.std(axis=0) < 0.01 * block.std(axis=0)).any():
            raise DataError(
                f"The confounder {shown.name} is all but determined by {rows.scale.name}, so its "
                "distortion cannot be told from a change in the curves. Leave it out."
            )
