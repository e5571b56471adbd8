"""Linear hypotheses about coefficients, as a matrix."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from bootadj.errors import DataError, listed, suggestion


def read_restrictions(
    hypothesis: Any, names: Sequence[str], intercepts: Sequence[str], nulls: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str]:
    """R and q of ``R @ params = q``, and the hypothesis in words."""
    if hypothesis is None:
        hypothesis = [name for name in names if name not in intercepts] or list(names)
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    parts = (
        list(hypothesis) if is_list_like(hypothesis) and not hasattr(hypothesis, "items") else []
    )
    if parts and all(isinstance(part, str) for part in parts):
        matrices, values, texts = zip(
            *(_from_text(str(p), names, nulls) for p in parts), strict=True
        )
        return np.vstack(matrices), np.concatenate(values), ", ".join(texts)
    try:
        is_pair = isinstance(hypothesis, tuple) and len(hypothesis) == 2 and np.ndim(hypothesis[0])
        left, right = hypothesis if is_pair else (hypothesis, 0.0)
        matrix = np.array(left, dtype=float, ndmin=2)
        given = np.broadcast_to(np.ravel(right).astype(float), len(matrix))
        fits = matrix.size and matrix.shape[1:] == (len(names),)
        if fits and np.isfinite(np.c_[matrix, given]).all():
            return (
                matrix,
                given,
                f"R @ params = q, with R = {matrix.tolist()}, q = {given.tolist()}",
            )
    except (TypeError, ValueError):
        pass
    raise DataError(
        "hypothesis must be names, equations, or a matrix with a column for each of "
        f"{listed(names)}."
    )


def _from_text(
    text: str, names: Sequence[str], nulls: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str]:
    chosen = [
        i for i, name in enumerate(names) if text in (name, re.sub(r"\[.*?\](?=:|$)", "", name))
    ]
    if chosen:
        words = ", ".join(f"{names[i]} = {nulls[i]:g}" for i in chosen)
        return np.eye(len(names))[chosen], nulls[chosen], words
    import patsy

    try:
        with np.errstate(all="raise"):
            constraint = patsy.DesignInfo(list(names)).linear_constraint(text)
    except (patsy.PatsyError, ArithmeticError, AssertionError, IndexError, ValueError):
        raise DataError(
            f"The hypothesis {text!r} is neither a term nor an equation in the coefficients "
            f"{listed(names, 20)}.{suggestion(text, names)}"
        ) from None
    return constraint.coefs, constraint.constants.ravel(), text
