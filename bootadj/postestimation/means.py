"""The mean response at given rows, and its average change with one variable."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootadj.design.models.predictor import Points, Predictor
from bootadj.errors import DataError
from bootadj.numerics.families import traits
from bootadj.postestimation.quantities import Quantities, product

_CELLS_AT_ONCE = 2**21
# In standard deviations of the variable.
_STEP = 1e-5
_WORDS = {"difference": "difference in the", "ratio": "ratio of the", "odds": "odds ratio of the"}


def _links() -> Any:
    from statsmodels.genmod.families import links

    return links


def link_of(family: Any) -> Any:
    """None for the identity."""
    probe = np.array([0.3, 0.7])
    return None if family is None or (family.link.inverse(probe) == probe).all() else family.link


def _means(link: Any, predictors: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return predictors if link is None else link.inverse(predictors)


def _slopes(link: Any, predictors: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.ones_like(predictors) if link is None else link.inverse_deriv(predictors)


def _padded(gradient: np.ndarray, n_params: int) -> np.ndarray:
    """With zeros for the params, such as a dispersion, that the mean does not depend on."""
    return np.pad(gradient, [(0, 0)] * (gradient.ndim - 1) + [(0, n_params - gradient.shape[-1])])


@dataclass(frozen=True, kw_only=True)
class Means(Quantities):
    matrix: np.ndarray
    offset: np.ndarray
    link: Any

    @classmethod
    def at(
        cls, names: tuple[str, ...], matrix: np.ndarray, offset: np.ndarray, family: Any
    ) -> Means:
        link = link_of(family)
        # Any other link may not take every number back to a mean.
        scale = link if link and isinstance(link, _links().Logit | _links().Log) else None
        fields = {"matrix": matrix, "offset": offset, "link": link, "scale": scale}
        if scale is None and family is not None:
            fields["bounds"] = np.full((len(matrix), 2), [traits(family).low, traits(family).high])
        return cls(names=names, title="Predictions", lead="", null=None, **fields)

    def __call__(self, params: np.ndarray) -> np.ndarray:
        return _means(self.link, product(params, self.matrix) + self.offset)

    def gradient(self, params: np.ndarray, errors: np.ndarray) -> np.ndarray:
        slopes = _slopes(self.link, product(params, self.matrix) + self.offset)
        return _padded(slopes[:, :, None] * self.matrix, params.shape[1])


@dataclass(frozen=True)
class _Average:
    """The mean response over some rows, with `shares` that sum to 1."""

    matrix: np.ndarray
    offset: np.ndarray
    shares: np.ndarray
    link: Any

    @classmethod
    def over(cls, points: Points, shares: np.ndarray, link: Any) -> _Average:
        if link is None:
            return cls((shares @ points.matrix)[None], shares @ points.offset, np.ones(1), None)
        return cls(points.matrix, points.offset, shares, link)

    def __call__(self, params: np.ndarray, gradient: bool = False) -> np.ndarray:
        found = []
        for some in np.array_split(params, 1 + len(params) * len(self.shares) // _CELLS_AT_ONCE):
            predictors = product(some, self.matrix) + self.offset
            if gradient:
                found.append(_slopes(self.link, predictors) * self.shares @ self.matrix)
            else:
                found.append(_means(self.link, predictors) @ self.shares)
        return (
            _padded(np.concatenate(found), params.shape[1]) if gradient else np.concatenate(found)
        )


@dataclass(frozen=True, kw_only=True)
class Effects(Quantities):
    """Each of `pairs` is an average after a change, the average before, and the change's size."""

    pairs: tuple[tuple[_Average, _Average, float], ...]
    kind: str
    # Each row's influence on each effect, as one of those averaged over, if they are a sample.
    by_row: np.ndarray | None = None

    def __call__(self, params: np.ndarray) -> np.ndarray:
        found = []
        with np.errstate(all="ignore"):
            for after, before, size in self.pairs:
                if after.link is None and self.kind == "difference":
                    # Terms that cancel may then be missing from a replicate.
                    change = product(params, after.matrix - before.matrix)[:, 0]
                    found.append((change + after.offset - before.offset) / size)
                    continue
                a, b = after(params), before(params)
                a, b = (a / (1 - a), b / (1 - b)) if self.kind == "odds" else (a, b)
                found.append((a - b) / size if self.kind == "difference" else a / b)
        return np.column_stack(found)

    def gradient(self, params: np.ndarray, errors: np.ndarray) -> np.ndarray:
        found = []
        for (after, before, size), value in zip(self.pairs, self(params).T, strict=True):
            slopes = [one(params, gradient=True) for one in (after, before)]
            if self.kind == "difference":
                found.append((slopes[0] - slopes[1]) / size)
                continue
            a, b = (one(params)[:, None] for one in (after, before))
            a, b = (a * (1 - a), b * (1 - b)) if self.kind == "odds" else (a, b)
            found.append(value[:, None] * (slopes[0] / a - slopes[1] / b))
        return np.stack(found, axis=1)


def read_effects(
    predictor: Predictor,
    params: np.ndarray,
    variables: list[str],
    kind: str,
    points: Points,
    weights: np.ndarray,
    over: str,
    sampled: bool = False,
) -> Effects:
    """The effect of each of `variables`, averaged over `points`, which are described as `over`."""
    if kind == "odds" and not (predictor.family and traits(predictor.family).is_binomial):
        raise DataError("scale='odds' needs the binomial family. Use 'difference' or 'ratio'.")
    link, shares = link_of(predictor.family), weights / weights.sum()
    names, pairs, by_row = [], [], []
    for name, after, before, size in _changes(predictor, points, variables, kind):
        names.append(name)
        pairs.append(
            (_Average.over(after, shares, link), _Average.over(before, shares, link), size)
        )
        if sampled:
            a, b = (
                _means(link, product(params[None], one.matrix)[0] + one.offset)
                for one in (after, before)
            )
            by_row.append(_influences(a, b, shares, kind) / size)
    means = np.concatenate([one(params[None]) for pair in pairs for one in pair[:2]])
    if kind != "difference" and not (means > 0).all():
        raise DataError(f"A ratio needs means above 0, and the model gives {means.min():.4g}.")
    slope = "A number's is the slope" if kind == "difference" else "A number's is for one unit more"
    return Effects(
        names=tuple(names),
        title="Average marginal effects",
        lead=f"The {_WORDS[kind]} {predictor.centre} of {predictor.response}, averaged over "
        f"{over}, when one variable changes and the others stay as they are. {slope}.",
        null=0.0 if kind == "difference" else 1.0,
        scale=None if kind == "difference" else _links().Log(),
        notes=(
            f"The rows that are averaged over are taken as {'a sample' if sampled else 'fixed'}.",
        ),
        bounds=_bounds(predictor.family, [size for _, _, size in pairs], kind),
        by_row=np.transpose(by_row) if sampled else None,
        pairs=tuple(pairs),
        kind=kind,
    )


def _bounds(family: Any, sizes: list[float], kind: str) -> np.ndarray | None:
    """A difference of probabilities lies within 1 of 0. A slope, whose step is small, need not."""
    if kind != "difference" or family is None or not traits(family).is_binomial:
        return None
    return np.array(
        [(-1, 1) if size == 1 else (-np.inf, np.inf) for size in np.array(sizes).tolist()]
    )


def _changes(
    predictor: Predictor, points: Points, variables: list[str], kind: str
) -> Iterator[tuple[str, Points, Points, float]]:
    """Each effect's name, the rows after its change and before, and the change's size."""
    for name in variables:
        if (levels := predictor.levels(name)) is None:
            yield name, *_moved(predictor, points, name, kind)
            continue
        first = predictor.set_to(points, name, levels[0])
        shown = [f"{v:g}" if isinstance(v, float) else str(v) for v in levels]
        for level, text in zip(levels[1:], shown[1:], strict=True):
            yield f"{name}: {text} vs {shown[0]}", predictor.set_to(points, name, level), first, 1.0


def _influences(after: np.ndarray, before: np.ndarray, shares: np.ndarray, kind: str) -> np.ndarray:
    a, b = shares @ after, shares @ before
    if kind == "difference":
        return shares * (after - a - before + b)
    with np.errstate(all="ignore"):
        rest = (1 - a, 1 - b) if kind == "odds" else (1, 1)
        ratio = a / rest[0] / (b / rest[1])
        return ratio * shares * ((after - a) / (a * rest[0]) - (before - b) / (b * rest[1]))


def _moved(
    predictor: Predictor, points: Points, name: str, kind: str
) -> tuple[Points, Points, float]:
    column = points.columns[name]
    if column.dtype.kind not in "iuf":
        raise DataError(f"{name} holds dates or durations. Make it a column of numbers first.")

    def by(step: Any) -> Points:
        return predictor.rebuilt(points, **{name: column + step})

    if kind != "difference":
        return by(1.0), points, 1.0
    # So small a step keeps a positive value positive, for its logarithm.
    least = column[column != 0].abs().min() if column.any() else np.inf
    step = min(_STEP * predictor.columns[name].std(), max(1e-3 * least, 1e-9 * column.abs().max()))
    if predictor.recipe.is_stepped(name):
        raise DataError(
            f"{name} enters the model in steps, as through cut() or a comparison, so it has no "
            "slope. Make the steps a column, and ask for the effect of that."
        )
    return by(step), by(-step), 2 * step
