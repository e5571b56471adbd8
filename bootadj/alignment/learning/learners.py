"""What `augment` names. A learner is fitted to some rows, and offers candidates for others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootadj.alignment.learning.ridge import fit_ridge
from bootadj.errors import DataError, described, suggestion
from bootadj.numerics.blas import openmp_threads

_FEWEST_FOR_TREES = 60
# Below this many values, threads cost the trees more than they save.
_THREADED_CELLS = 200_000
# Trees are grown on nothing, on the ridge's residuals, or on the outcome.
_RIDGE, _BOTH, _TREES = range(3)


@dataclass(frozen=True)
class OwnLearner:
    label: str
    curved: bool
    candidates: tuple[int, ...]

    def __call__(self, x: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Each candidate's predictions for `new`, a row each."""
        ridge = fit_ridge(x, y, self.curved)
        found = [ridge.predict(new)]
        if _BOTH in self.candidates:
            found.append(found[0] + _boosted(x, y - ridge.predict(x), new))
        if _TREES in self.candidates:
            found.append(_boosted(x, y, new))
        return np.array(found)

    def keeping(self, rows: list[int]) -> OwnLearner:
        return replace(self, candidates=tuple(self.candidates[k] for k in rows))


def _boosted(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    if len(y) < _FEWEST_FOR_TREES or not np.ptp(y):
        return np.full(len(new), y.mean())
    from sklearn.ensemble import HistGradientBoostingRegressor

    trees = HistGradientBoostingRegressor(
        learning_rate=0.15,
        max_iter=200,
        max_depth=4,
        min_samples_leaf=10,
        max_bins=int(np.clip(len(y) // 10, 16, 255)),
        early_stopping=True,
        n_iter_no_change=8,
        tol=1e-4,
        random_state=0,
    )
    centre, unit = y.mean(), np.ptp(y) * np.std(y / np.ptp(y))
    with openmp_threads(None if x.size > _THREADED_CELLS else 1):
        # Rounded, so that the units of y cannot decide between two equally good splits.
        return centre + unit * trees.fit(x, np.round((y - centre) / unit, 6)).predict(new)


@dataclass(frozen=True)
class GivenLearner:
    """A user's scikit-learn estimator, which is cloned for each fit."""

    label: str
    estimator: Any
    curved: bool = True

    def __call__(self, x: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
        from sklearn.base import clone

        if not np.ptp(y):  # a classifier refuses one class
            return np.full((1, len(new)), y[0])
        try:
            model = clone(self.estimator)
            unset = [name for name, value in model.get_params().items() if value is None]
            model.set_params(**{name: 0 for name in unset if name.endswith("random_state")})
            model.fit(x, y)
            if hasattr(model, "predict_proba"):
                found = model.predict_proba(new) @ model.classes_
            else:
                found = model.predict(new)
            found = np.asarray(found, dtype=float).reshape(1, len(new))
        except Exception as error:
            raise DataError(
                f"augment={self.label} could not learn the outcome ({described(error)}). It gets "
                "the covariates' columns as an array of numbers. A classifier needs an outcome of "
                "classes. With an offset the outcome is a residual, of either sign."
            ) from error
        if not np.isfinite(found).all():
            raise DataError(f"augment={self.label} predicted values that are not finite.")
        return found

    def keeping(self, rows: list[int]) -> GivenLearner:
        return self


Learner = OwnLearner | GivenLearner
EVERY_LEARNER = OwnLearner("ridge regression and boosted trees", True, (_RIDGE, _BOTH, _TREES))
RIDGE = OwnLearner("ridge regression", True, (_RIDGE,))


def read_learner(augment: Any) -> Learner | None:
    if isinstance(augment, bool | np.bool_):
        return EVERY_LEARNER if augment else None
    if isinstance(augment, str) and augment == "linear":
        return OwnLearner("linear ridge regression", False, (_RIDGE,))
    if isinstance(augment, type) and hasattr(augment, "fit"):
        raise DataError(f"augment needs an estimator, not its class. Write {augment.__name__}().")
    if not all(hasattr(augment, name) for name in ("fit", "predict", "get_params")):
        raise DataError(
            "augment must be True, False, 'linear', or a scikit-learn regressor or classifier, "
            f"not {augment!r:.60}.{suggestion(augment, ['linear'])}"
        )
    return GivenLearner(type(augment).__name__, augment)
