"""Coverage of `align` with a censored outcome, and its warning of dependent censoring."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Alignment: survival"
_RUNS = 300
_HORIZON, _END = 3.0, 5.0


@dataclass(frozen=True)
class Design:
    """Exponential times. `follows` is how censoring's log hazard goes with the first covariate."""

    name: str
    n: int = 600
    p: int = 1
    censoring: float = 0.1
    follows: float = 0.0
    only_treated: bool = False
    prognostic: float = 0.6
    rounded: bool = False
    options: dict[str, Any] = field(default_factory=dict)

    def world(self, rng: np.random.Generator, n: int) -> tuple[np.ndarray, ...]:
        """The covariates, the chance of treatment, and the hazard without it."""
        x = rng.normal(size=(n, self.p))
        others = x[:, 1:].sum(axis=1)
        rate = 0.25 * np.exp(self.prognostic * x[:, 0] + 0.3 * others)
        if "cluster" in self.options:
            rate = rate * rng.lognormal(0, 0.4, 1 + n // 20)[np.arange(n) // 20]
        return x, special.expit(0.5 * x[:, 0] + 0.2 * others), rate

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        x, chance, rate = self.world(rng, self.n)
        site, t = np.arange(self.n) // 20, rng.binomial(1, chance)
        if "cluster" in self.options:
            t = site % 2
        time = rng.exponential(1 / (rate * 0.6**t))
        tilt = self.follows * x[:, 0] * (t if self.only_treated else 1)
        end = np.minimum(rng.exponential(np.exp(-tilt) / self.censoring), _END)
        if self.rounded:
            time, end = np.ceil(2 * time) / 2, np.ceil(2 * end) / 2
        data = pd.DataFrame(x).add_prefix("x").assign(t=t, site=site, s=np.arange(self.n) % 2)
        return data.assign(time=np.minimum(time, end), event=time <= end)

    def truths(self) -> list[float]:
        """The differences in restricted mean and in survival, and the log hazard ratio's limit."""
        _, chance, rate = self.world(np.random.default_rng(0), 200_000)
        is_everyone = self.options.get("estimand") == "ATE" or "cluster" in self.options
        shares = np.ones(len(rate)) if is_everyone else chance
        step = 0.5 if self.rounded else 0.05
        times = np.arange(0, _END + step / 2, step)
        curves = np.array(
            [[np.average(np.exp(-rate * k * t), weights=shares) for t in times] for k in (1, 0.6)]
        )
        last, gaps = round(_HORIZON / step), curves[1] - curves[0]
        area = step * gaps[:last].sum() if self.rounded else np.trapezoid(gaps[: last + 1], dx=step)
        events, at_risk = -np.diff(curves), (curves[:, 1:] + curves[:, :-1]) / 2
        seen = np.exp(-self.censoring * times[:-1])

        def score(log: float) -> float:
            share = at_risk[1] * np.exp(log) / (at_risk[0] + at_risk[1] * np.exp(log))
            return seen @ (events[1] - share * events.sum(axis=0))

        return [area, gaps[last], optimize.brentq(score, -2, 2)]


DESIGNS = [
    Design("one covariate, 200 rows", 200),
    Design("one covariate"),
    Design("four covariates", p=4),
    Design("four covariates, ATE", p=4, options={"estimand": "ATE"}),
    Design("heavy censoring", censoring=0.4),
    Design("times in half years", rounded=True),
    Design("30 clusters", options={"cluster": "site"}),
    Design("`by=`, 1,000 rows", 1000, options={"by": "s"}),
    Design("`augment='linear'`", p=4, options={"augment": "linear"}),
    Design("censoring follows a harmless covariate", censoring=0.2, follows=0.8, prognostic=0),
    Design("censoring follows the prognosis", censoring=0.2, follows=0.8),
    Design("the same, in the treated alone", censoring=0.3, follows=1, only_treated=True),
]


def _one_run(design: Design, rng: np.random.Generator) -> list[list[float]]:
    data = design.draw(rng)
    formula = f"Surv(time, event) ~ t | {' + '.join(data.filter(regex='^x'))}"
    fit, found = ba.align(formula, data, horizon=_HORIZON, **design.options), []
    for one in (fit, fit.survival(), fit.hazard_ratio()):
        warned = any(d.code == "dependent-censoring" for d in one._diagnostics)
        found.append([one.params.iloc[-1], one.bse.iloc[-1], *one.conf_int().iloc[-1], warned])
    return found


def run(scale: float) -> str:
    rows = []
    for seed, design in enumerate(DESIGNS):
        runs = np.array(repeat(functools.partial(_one_run, design), _RUNS * scale, seed))
        cells = []
        for truth, (value, error, low, high, _) in zip(
            design.truths(), runs.transpose(1, 2, 0), strict=True
        ):
            covered, spread = np.mean((low <= truth) & (truth <= high)), value.std(ddof=1)
            bias = (value.mean() - truth) / spread
            cells.append(f"{covered:.1%}, {error.mean() / spread:.2f}, {bias:+.2f}")
        rows.append(
            [design.name, *cells, ", ".join(f"{w:.0%}" for w in runs[:, :, 4].mean(axis=0))]
        )
    header = ["design", "restricted mean", "survival", "log hazard ratio", "warned of censoring"]
    return f"""
Simulated data, {len(runs):,} runs a design, with 600 rows unless it says otherwise. Each cell is
for the difference between two groups, and gives the coverage of the 95% interval, the mean standard
error over the true standard deviation, and the bias in standard deviations. Their Monte Carlo
errors are about {np.sqrt(0.0475 / len(runs)):.1%}, {np.sqrt(0.5 / len(runs)):.2f} and
{len(runs) ** -0.5:.2f}.

Times are exponential, with a hazard that follows the covariates and that treatment multiplies by
0.6. The horizon is 3, and follow-up ends at 5. The true hazard ratio is what Cox's model would find
in the whole target, under censoring that is unrelated to the covariates.

{table(header, rows)}

The last column is for the three results in turn. That warning also comes when censoring moves each
group's own curve, and leaves their difference much as it was.
"""
