"""Simulated longitudinal designs for the studies of `cavcm`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd


def papers(t):
    return 15 + 8.7 * np.sin(2 * np.pi * t), 1 + 11.2 * t, 1 + 2 * t**2 + 11.3 * (1 - t) ** 3


@dataclass(frozen=True)
class Design:
    """Two predictors with half their variance the subject's own, and a normal confounder.

    Attributes
    ----------
    times : "even" visits for all, or "uneven": 1 to `visits` at times that thin out
    errors : "exchangeable" (0.6), "autoregressive" (0.6 between visits) or "independent"
    drift : how many standard deviations the confounder moves over the range of times
    several : adds a second confounder, and a site with three levels; x2 is centred and shifted
    between : the part of a subject's error that goes with its own level of x2
    """

    subjects: int = 150
    visits: int = 8
    times: str = "even"
    errors: str = "exchangeable"
    form: str = "multiplicative"
    noise: float = 2.0
    drift: float = 0.0
    several: bool = False
    between: float = 0.0

    def __call__(self, curves, rng):
        even = self.times == "even"
        counts = rng.integers(self.visits if even else 1, self.visits + 1, self.subjects)
        subject, visit = np.nonzero(np.arange(self.visits) < counts[:, None])
        n = len(subject)
        t = visit / (self.visits - 1) if even else rng.beta(1, 1.5, n)

        def lasting(share):
            own = rng.normal(size=self.subjects)[subject]
            return own, np.sqrt(share) * own + np.sqrt(1 - share) * rng.normal(size=n)

        error = lasting(0.6 * (self.errors == "exchangeable"))[1]
        if self.errors == "autoregressive":
            for j in range(1, self.visits):
                rows = np.flatnonzero(visit == j)
                error[rows] = 0.6 * error[rows - 1] + 0.8 * error[rows]
        level, x2 = lasting(0.5)
        x1, x2 = np.exp(0.3 * lasting(0.5)[1]), 0.5 * x2 + 2 * (not self.several)
        u = lasting(0.9)[1] + self.drift * (t - t.mean())
        beta0, beta1, beta2 = curves(t)
        y = beta0 + beta1 * x1 + beta2 * x2 + self.noise * (error + self.between * level)

        # Each has mean 1 in the population. The drift's part of the variance is taken as normal.
        spread = 1 + self.drift**2 * t.var()
        factors = [np.exp(c * u - c**2 * spread / 2) for c in (0.2, -0.15)] + [1 + 0.1 * u]
        columns = {"y": y, "x1": x1, "x2": x2}
        for (name, values), factor, size in zip(columns.items(), factors, (15, 2, 4), strict=True):
            if self.form == "additive" or (self.several and name == "x2"):
                columns[name] = values + size * (factor - 1)
            elif self.form == "multiplicative":
                columns[name] = values * factor
        if self.several:
            v, site = rng.uniform(-1, 1, n), rng.integers(3, size=self.subjects)[subject]
            columns["y"] *= (1 + 0.2 * np.sin(np.pi * v)) * np.array([0.85, 1, 1.15])[site]
            columns["x1"] *= np.array([1.1, 0.8, 1.1])[site]
            columns["x2"] += v**2 - 1 / 3
            columns |= {"v": v, "site": np.array(list("abc"))[site]}
        return pd.DataFrame({"subject": subject, "time": t, "u": u, **columns})


def formula(df):
    confounders = "u + v + site" if "site" in df else "u"
    return f"y ~ x1 + x2 | {confounders}, time=time, subject=subject"
