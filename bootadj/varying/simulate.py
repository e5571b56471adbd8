"""Simulated longitudinal data, distorted by a confounder."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.arguments import check_choice, check_count, entry_point
from bootadj.errors import DataError
from bootadj.resampling.streams import Streams

_VISITS = (0.025, 0.025, 0.05, 0.9)


def _papers_curves(t: np.ndarray) -> tuple[np.ndarray, ...]:
    return 15 + 8.7 * np.sin(2 * np.pi * t), 1 + 11.2 * t, 1 + 2 * t**2 + 11.3 * (1 - t) ** 3


def _check_size(n_subjects: Any, n_times: int) -> int:
    count = check_count("n_subjects", n_subjects)
    fix = "Simulate fewer subjects."
    limits.check_limit("Subjects times visits", count * n_times, limits.VARYING_CELLS, fix)
    return count


@entry_point
def simulate_cavcm(
    distortion: str = "multiplicative",
    n_subjects: int = 185,
    *,
    n_times: int = 20,
    coefficients: Callable[[np.ndarray], Any] | None = None,
    rng: Any = None,
) -> pd.DataFrame:
    """Simulate the study in Şentürk (2006), section 5, for ``"y ~ x1 + x2 | u, time=time"``.

    Subjects have one to four visits, at times drawn from an even grid on [0, 1], and errors that
    are correlated across visits. The distortions are (u + 3)², exp(u) and (u + 1.5)², for `y`,
    `x1` and `x2`: they are inferred from their means, which the paper's text gives.

    Parameters
    ----------
    distortion : {"multiplicative", "additive", "none"}
        The paper's models I, II and III.
    n_subjects : int
    n_times : int
        The number of times on the grid.
    coefficients : callable, optional
        Takes an array of times, and returns the three true coefficients, each an array or a
        number. By default, the paper's curves.
    rng : int, Generator or RRandom, optional

    Returns
    -------
    DataFrame
        ``subject, time, u, y, x1, x2``, and the true ``beta0, beta1, beta2`` at each row's time.

    Examples
    --------
    >>> import bootadj as ba
    >>> ba.datasets.simulate_cavcm("additive", rng=1)["subject"].nunique()
    185
    """
    check_choice("distortion", distortion, ("multiplicative", "additive", "none"))
    grid = np.linspace(0, 1, check_count("n_times", n_times, len(_VISITS)))
    n, random = _check_size(n_subjects, len(grid)), Streams.of(rng).generator(0)
    visits = 1 + random.choice(len(_VISITS), n, p=_VISITS)
    subject, visit = np.nonzero(random.random((n, len(grid))).argsort(axis=1) < visits[:, None])
    t = grid[visit]

    # On an even grid, the covariance exp(-0.5 |t - t'|) is a first-order autoregression.
    errors, memory = random.standard_normal((len(grid), n)), np.exp(-0.5 * grid[1])
    for j in range(1, len(grid)):
        errors[j] = memory * errors[j - 1] + np.sqrt(1 - memory**2) * errors[j]
    x1 = t / 4 + 0.6 * random.random(len(t))
    x2 = random.normal(1.5, np.sqrt((1 + x1) / (8 + x1)))
    curves = (coefficients or _papers_curves)(t)
    try:
        beta0, beta1, beta2 = (np.broadcast_to(curve, t.shape).astype(float) for curve in curves)
    except (TypeError, ValueError):
        raise DataError(
            "coefficients must return three values, each a number or one for each time."
        ) from None
    values = np.array(
        [beta0 + beta1 * x1 + beta2 * x2 + 5.27**0.5 * errors[visit, subject], x1, x2]
    )

    u = random.random(n)[subject]
    shapes = np.array([(u + 3) ** 2, np.exp(u), (u + 1.5) ** 2])
    means = np.array([[37 / 3], [np.expm1(1)], [49 / 12]])
    if distortion == "multiplicative":
        values *= shapes / means
    elif distortion == "additive":
        values += shapes - means
    seen = dict(zip(("y", "x1", "x2"), values, strict=True))
    truth = {"beta0": beta0, "beta1": beta1, "beta2": beta2}
    return pd.DataFrame({"subject": subject + 1, "time": t, "u": u, **seen, **truth})


@entry_point
def simulate_calcium(n_subjects: int = 188, *, rng: Any = None) -> pd.DataFrame:
    """Simulate a study of calcium absorption, for ``"absorb ~ intake | bsa, time=age"``.

    The design follows the one that Şentürk (2006) analyses: subjects enter between the ages of
    35 and 45, and are seen up to four times, five years apart. Every value is invented. Body
    surface area multiplies both absorption and intake, and the true slope is -0.15 at every age.

    Parameters
    ----------
    n_subjects : int
    rng : int, Generator or RRandom, optional

    Returns
    -------
    DataFrame
        ``id, age, bsa, intake, absorb``, and the true ``beta0, beta1`` at each row's age.

    Examples
    --------
    >>> import bootadj as ba
    >>> list(ba.datasets.simulate_calcium(rng=1).columns)
    ['id', 'age', 'bsa', 'intake', 'absorb', 'beta0', 'beta1']
    """
    n, random = _check_size(n_subjects, 4), Streams.of(rng).generator(0)
    visits = 1 + random.choice(4, n, p=(0.15, 0.25, 0.3, 0.3))
    subject, visit = np.nonzero(np.arange(4) < visits[:, None])
    age = random.integers(35, 46, n)[subject] + 5 * visit

    def lasting(spread: float) -> np.ndarray:
        """Half of the variance is the subject's own."""
        own, passing = random.standard_normal(n)[subject], random.standard_normal(len(subject))
        return spread * (own + passing) / np.sqrt(2)

    size = (random.beta(4, 4, n) - 0.5)[subject]
    intake = 0.7 * np.exp(lasting(0.3))
    beta0, beta1 = 0.44 - 0.05 * np.tanh((age - 48) / 6), np.full(len(age), -0.15)
    absorb = beta0 + beta1 * intake + lasting(0.04)
    seen = {"bsa": 1.7 + 0.8 * size, "intake": intake * (1 - size), "absorb": absorb * (1 + size)}
    return pd.DataFrame({"id": subject + 1, "age": age, **seen, "beta0": beta0, "beta1": beta1})
