"""Coverage and bias of `align` with its defaults, beside two usual adjustments."""

from __future__ import annotations

import functools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Alignment: coverage and bias"
_RUNS = 500
_FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}


@dataclass(frozen=True)
class Design:
    name: str
    sizes: tuple[int, int]
    family: str = "gaussian"
    n_covariates: int = 1
    skewed: bool = False
    heteroscedastic: bool = False
    target: str = "group 1"
    cluster_size: int = 1

    def covariates(self, rng: np.random.Generator, shift: float, n: int) -> np.ndarray:
        """Group 0 has `shift` 0, and group 1 has `shift` 1."""
        if self.skewed:
            return (rng.gamma(2 + 0.75 * shift, 1, (n, self.n_covariates)) - 2) / np.sqrt(2)
        step = 0.5 if self.n_covariates == 1 else 0.25
        return rng.normal(step * shift, 1, (n, self.n_covariates))

    def mean(self, x: np.ndarray, group: np.ndarray | int) -> np.ndarray:
        signal = 2 * x[:, 0] + np.sin(2 * x[:, 0])
        if self.n_covariates == 4:
            signal = signal / 2 + 0.5 * x[:, 1] ** 2 + np.abs(x[:, 2] + 0.5) - 0.5 * x[:, 3] - 1
        if self.family == "binomial":
            return special.expit(-0.5 + 0.5 * signal + 0.5 * group)
        if self.family == "poisson":
            return np.exp(0.5 + 0.2 * signal + 0.3 * group)
        # An effect that varies would make the mutual target's estimand depend on the sample.
        return signal + group * (1 if self.target == "mutual" else 1 + 0.3 * x[:, 0])

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        group = np.repeat([0, 1], self.sizes)
        x = np.vstack([self.covariates(rng, g, n) for g, n in enumerate(self.sizes)])
        cluster = np.arange(len(group)) // self.cluster_size
        noise = rng.normal(size=len(group))
        if self.cluster_size > 1:  # the first covariate and half the noise belong to the cluster
            x[:, 0] = x[cluster * self.cluster_size, 0]
            noise = (noise + rng.normal(size=len(group))[cluster]) / np.sqrt(2)
        mean = self.mean(x, group)
        if self.family == "gaussian":
            y = mean + noise * (0.5 + np.abs(x[:, 0]) + group if self.heteroscedastic else 1)
        else:
            y = rng.binomial(1, mean) if self.family == "binomial" else rng.poisson(mean)
        frame = pd.DataFrame(x).add_prefix("x")
        return frame.assign(y=y, group=group, cluster=cluster)

    def truth(self) -> float:
        """The contrast on the link scale, over two million draws from the target."""
        rng, n = np.random.default_rng(0), 2_000_000
        shift = {"group 0": 0, "group 1": 1}.get(self.target, 0.5)
        x = self.covariates(rng, shift, n)
        if self.target == "pooled":
            first = n * self.sizes[0] // sum(self.sizes)
            x = np.vstack([self.covariates(rng, 0, first), self.covariates(rng, 1, n - first)])
        means = np.array([self.mean(x, group).mean() for group in (0, 1)])
        return float(np.diff(_FAMILIES[self.family].link(means))[0])

    def options(self, rng: np.random.Generator) -> dict[str, object]:
        chosen: dict[str, dict[str, object]] = {
            "group 0": {"toward": 0},
            "group 1": {},
            "distribution": {"target": stats.norm(0.25, 1)},
            "sample": {"target": self.covariates(rng, 0.5, 200)},
        }
        options = chosen.get(self.target, {"target": self.target})
        return {**options, "cluster": "cluster" if self.cluster_size > 1 else None}


DESIGNS = [
    *(Design("continuous", (n, n)) for n in (100, 300, 1000)),
    *(Design("binary", (n, n), "binomial") for n in (100, 1000)),
    *(Design("count", (n, n), "poisson") for n in (100, 1000)),
    *(Design("skewed covariate", (n, n), skewed=True) for n in (100, 1000)),
    Design("skewed covariate, binary", (300, 300), "binomial", skewed=True),
    Design("unequal groups", (1000, 100)),
    Design("unequal groups", (100, 1000)),
    *(Design("heteroscedastic", (n, n), heteroscedastic=True) for n in (100, 1000)),
    *(Design("four covariates", (n, n), n_covariates=4) for n in (100, 300, 1000)),
    Design("four covariates, binary", (300, 300), "binomial", 4),
    Design("four covariates, count", (300, 300), "poisson", 4),
    Design("continuous", (300, 300), target="group 0"),
    *(Design("continuous", (n, n), target="pooled") for n in (100, 1000)),
    *(Design("continuous", (n, n), target="mutual") for n in (100, 1000)),
    Design("four covariates", (300, 300), n_covariates=4, target="pooled"),
    Design("continuous", (300, 300), target="distribution"),
    Design("continuous", (300, 300), target="sample"),
    Design("clusters of 5", (500, 500), cluster_size=5),
]


def _one_run(design: Design, rng: np.random.Generator) -> list[tuple[float, ...]]:
    """Each method's estimate and interval, and whether it warned."""
    data, family = design.draw(rng), _FAMILIES[design.family]
    x, y, group = data.filter(like="x"), data["y"].to_numpy(), data["group"].to_numpy()
    formula = f"y ~ group | {' + '.join(x)}"
    fit = ba.align(formula, data, family=design.family, **design.options(rng))
    found = [(fit.params.iloc[1], *fit.conf_int().iloc[1], bool(fit.warnings), fit.bse.iloc[1])]

    robust = {"cov_type": "HC0"}
    if design.cluster_size > 1:
        robust = {"cov_type": "cluster", "cov_kwds": {"groups": data["cluster"].to_numpy()}}
    groups_only = sm.add_constant(group)
    peers = [sm.GLM(y, np.c_[groups_only, x], family).fit(**robust)]
    if design.target not in ("distribution", "sample"):
        score = sm.Logit(group, sm.add_constant(x.to_numpy())).fit(disp=False).predict()
        tilts = {"group 0": 1 - score, "group 1": score, "pooled": 1, "mutual": score * (1 - score)}
        weights = tilts[design.target] / np.where(group, score, 1 - score)
        # statsmodels cautions against this pairing; its result equals R's sandwich package's.
        with warnings.catch_warnings(action="ignore", category=SpecificationWarning):
            peers.append(sm.GLM(y, groups_only, family, var_weights=weights).fit(**robust))
    return found + [(peer.params[1], *peer.conf_int()[1], False, 0) for peer in peers]


def run(scale: float) -> str:
    rows, ratios = [], []
    for seed, design in enumerate(DESIGNS):
        truth = design.truth()
        runs = np.array(repeat(functools.partial(_one_run, design), _RUNS * scale, seed))
        estimates, lower, upper, warned, errors = runs.T
        bias = (estimates.mean(axis=1) - truth) / estimates.std(axis=1, ddof=1)
        rmse = np.sqrt(np.mean((estimates - truth) ** 2, axis=1))
        covered = np.mean((lower <= truth) & (truth <= upper), axis=1)
        cells = [f"{c:.1%}, {b:+.2f}, {e:.3f}" for c, b, e in zip(covered, bias, rmse, strict=True)]
        sizes = "{:,} + {:,}".format(*design.sizes)
        ratio = errors[0].mean() / estimates[0].std(ddof=1)
        ratios += [ratio] * (min(design.sizes) >= 300)
        cells[1:1] = f"{ratio:.2f}", f"{warned[0].mean():.1%}"
        rows.append([design.name, sizes, design.target, *cells, "none"][:8])
    header = ["design", "rows", "aligned to", "`align`", "SE / SD", "it warned"]
    return f"""
All data are simulated, {len(runs):,} times for each design. Each cell gives the coverage of the 95%
interval, the bias as a multiple of the estimate's standard deviation, and the root mean squared
error. The Monte Carlo error of a coverage is about {np.sqrt(0.95 * 0.05 / len(runs)):.1%}.

*SE / SD* is `align`'s mean standard error over the estimate's true standard deviation. Its Monte
Carlo error is about {np.sqrt(0.5 / len(runs)):.2f}. Over the {len(ratios)} designs with 300 or more
a group, its mean is {np.mean(ratios):.3f} and its standard deviation {np.std(ratios, ddof=1):.3f}.

The first covariate acts through 2x + sin 2x, and the groups' means differ by 0.5 standard
deviations (0.25 on each of four covariates, two more of which act nonlinearly). Skewed covariates
are gamma, with shape 2 against 2.75. The true value is the contrast of the two mean outcomes over
the target, on the link scale; for continuous outcomes the effect varies with the covariate, except
under the mutual target.

*Linear* adds the covariates to the model as straight lines, and so estimates a conditional effect.
*Propensity* weights come from a logistic model, which is the true one wherever the covariates are
normal. Both have sandwich standard errors, with the weights taken as known.

{table([*header, "linear", "propensity"], rows)}
"""
