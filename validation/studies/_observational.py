"""Simulated observational studies that are hard for marginal balance, and three peers."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import optimize, special
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

FOLDS = 5
# The covariates as seen, each row's chance of treatment, and its mean without and with it.
World = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def several(p: int, rng: np.random.Generator, n: int) -> World:
    x = rng.normal(size=(n, p))
    u = x[:, :5].sum(axis=1)
    return x, special.expit(0.3 * u), 0.5 * u, 0.5 * u + 1


def products(rng: np.random.Generator, n: int) -> World:
    x = rng.normal(size=(n, 4))
    a, b, c, d = x.T
    mean = a * b + c + np.sin(2 * d)
    return x, special.expit(0.8 * a * b + 0.4 * c), mean, mean + 1


def kang_schafer(transformed: bool, rng: np.random.Generator, n: int) -> World:
    z = rng.normal(size=(n, 4))
    a, b, c, d = z.T
    mean = 210 + 27.4 * a + 13.7 * (b + c + d)
    seen = [np.exp(a / 2), b / (1 + np.exp(a)) + 10, (a * c / 25 + 0.6) ** 3, (b + d + 20) ** 2]
    chance = special.expit(z @ [-1, 0.5, -0.25, -0.1])
    return np.transpose(seen) if transformed else z, chance, mean, mean


def bounded(family: str, rng: np.random.Generator, n: int) -> World:
    x = rng.normal(size=(n, 10))
    signal = 0.4 * x[:, :4].sum(axis=1) + 0.6 * x[:, 0] * x[:, 1]
    chance = special.expit(0.3 * x[:, :4].sum(axis=1) + 0.5 * x[:, 0] * x[:, 1])
    if family == "binomial":
        return x, chance, special.expit(signal - 0.5), special.expit(signal)
    mean = np.exp(0.5 + np.tanh(signal / 2))
    return x, chance, mean, 1.3 * mean


@dataclass(frozen=True)
class Design:
    name: str
    world: Callable[[np.random.Generator, int], World]
    n: int
    estimand: str = "ATT"
    family: str = "gaussian"

    def link(self, mean: np.ndarray) -> np.ndarray:
        return {"binomial": special.logit, "poisson": np.log}.get(self.family, np.asarray)(mean)

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        x, chance, *means = self.world(rng, self.n)
        t = rng.binomial(1, chance)
        mean = np.where(t, means[1], means[0])
        draw = {"binomial": functools.partial(rng.binomial, 1), "poisson": rng.poisson}
        return (
            pd.DataFrame(x).add_prefix("x").assign(t=t, y=draw.get(self.family, rng.normal)(mean))
        )

    def truth(self) -> float:
        _, chance, *means = self.world(np.random.default_rng(0), 1_000_000)
        found = np.average(means, axis=1, weights=chance if self.estimand == "ATT" else None)
        return float(np.diff(self.link(found))[0])


DESIGNS = [
    *(Design(f"{p} covariates", functools.partial(several, p), 400) for p in (5, 20, 50)),
    Design("products", products, 1000),
    Design("Kang–Schafer, true", functools.partial(kang_schafer, False), 1000, "ATE"),
    Design("binary", functools.partial(bounded, "binomial"), 1000, family="binomial"),
    Design("count", functools.partial(bounded, "poisson"), 1000, family="poisson"),
    Design("Kang–Schafer, transformed", functools.partial(kang_schafer, True), 1000, "ATE"),
]


def acic(number: int) -> tuple[pd.DataFrame, float]:
    """One of the sets that causallib ships, and the effect on its treated."""
    spec = find_spec("causallib")
    folder = Path(spec.origin).parent / "datasets" / "data" / "acic_challenge_2016"
    x, known = pd.read_csv(folder / "x.csv"), pd.read_csv(folder / f"zymu_{number}.csv")
    data = x.assign(t=known.z, y=known.y1.where(known.z == 1, known.y0))
    return data, float((known.mu1 - known.mu0)[known.z == 1].mean())


def _arrays(data: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x = pd.get_dummies(data.drop(columns=["t", "y"]), drop_first=True).to_numpy(float)
    return (x - x.mean(axis=0)) / x.std(axis=0), data.t.to_numpy(), data.y.to_numpy(float)


def _contrast(design: Design, means: list[float], influences: list[np.ndarray]) -> list[float]:
    """The estimate and its interval, from each arm's mean and its influences."""
    values, step = design.link(np.array(means)), 1e-6
    slopes = (design.link(np.array(means) + step) - values) / step
    half = 1.96 * np.linalg.norm(slopes[1] * influences[1] - slopes[0] * influences[0])
    return list(values[1] - values[0] + np.array([0, -half, half]))


def linear(design: Design, data: pd.DataFrame) -> list[float]:
    """The treatment's coefficient beside straight lines, with a sandwich."""
    x, t, y = _arrays(data)
    family = {"binomial": sm.families.Binomial, "poisson": sm.families.Poisson}.get(design.family)
    matrix = np.c_[t, np.ones(len(t)), x]
    fit = (
        sm.GLM(y, matrix, family()).fit(cov_type="HC0")
        if family
        else sm.OLS(y, matrix).fit(cov_type="HC1")
    )
    return [fit.params[0], *fit.conf_int()[0]]


def entropy(design: Design, data: pd.DataFrame) -> list[float]:
    """Hainmueller's weights for equal means, with errors that allow for their estimation."""
    x, t, y = _arrays(data)
    aim = (t if design.estimand == "ATT" else np.ones(len(t))) / 1.0
    aim /= aim.sum()
    x, means, influences = x - aim @ x, [], []
    for own in (t == 0, t == 1):

        def dual(f: np.ndarray, z: np.ndarray = x[own]) -> tuple[float, np.ndarray]:
            return special.logsumexp(z @ f), special.softmax(z @ f) @ z

        f = optimize.minimize(dual, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B").x
        shares, columns = special.softmax(x[own] @ f), np.c_[np.ones(len(x)), x]
        roots = np.sqrt(shares)
        fitted = (
            columns @ np.linalg.lstsq(columns[own] * roots[:, None], y[own] * roots, rcond=None)[0]
        )
        means.append(shares @ y[own])
        influences.append(aim * (fitted - aim @ fitted))
        influences[-1][own] += shares * (y - fitted)[own]
    return _contrast(design, means, influences)


def boosted_aipw(design: Design, data: pd.DataFrame) -> list[float]:
    """Cross-fitted, with scikit-learn's default trees for the outcomes and the propensity."""
    x, t, y = _arrays(data)
    folds = np.random.default_rng(0).permutation(len(t)) % FOLDS
    on_treated, fitted, chance = design.estimand == "ATT", np.zeros((2, len(t))), np.empty(len(t))
    with threadpool_limits(None if x.size > 200_000 else 1, "openmp"):
        for held in (folds == fold for fold in range(FOLDS)):
            model = HistGradientBoostingClassifier(early_stopping=True, random_state=0)
            chance[held] = model.fit(x[~held], t[~held]).predict_proba(x[held])[:, 1]
            for arm in (0,) if on_treated else (0, 1):
                own, model = ~held & (t == arm), HistGradientBoostingRegressor(random_state=0)
                fitted[arm, held] = model.fit(x[own], y[own]).predict(x[held])
    chance = np.clip(chance, 0.01, 0.99)
    aim = t / t.sum() if on_treated else np.full(len(t), 1 / len(t))
    means, influences = [], []
    for arm, own in enumerate((1 - chance, chance)):
        shares = (t == arm) * (chance if on_treated else 1) / own
        shares, residuals = shares / shares.sum(), y - fitted[arm]
        means.append(aim @ fitted[arm] + shares @ residuals)
        influences.append(
            aim * (fitted[arm] - aim @ fitted[arm]) + shares * (residuals - shares @ residuals)
        )
    return _contrast(design, means, influences)
