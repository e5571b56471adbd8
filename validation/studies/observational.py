"""`align`, plain and augmented, where marginal balance is not enough, beside three peers."""

from __future__ import annotations

import functools
import warnings
from typing import Any

import joblib
import numpy as np

import bootadj as ba
from validation.measure import repeat, table
from validation.studies import _observational as worlds
from validation.studies._observational import Design

TITLE = "Alignment: many covariates, and ones that act together"
_RUNS, _SLOW_RUNS = 400, 80


def _aligned(design: Design, data: Any, **options: Any) -> list[float]:
    fit = ba.align("y ~ t | .", data, estimand=design.estimand, family=design.family, **options)
    return [fit.params.iloc[1], *fit.conf_int().iloc[1], bool(fit.warnings), fit.bse.iloc[1]]


_METHODS = {
    "`align`": _aligned,
    "augmented": functools.partial(_aligned, augment=True),
    "linear": worlds.linear,
    "entropy": worlds.entropy,
    "boosted AIPW": worlds.boosted_aipw,
}


def _one_run(method: Any, design: Design, rng: np.random.Generator) -> list[float]:
    return method(design, design.draw(rng))


def _runs(method: Any, design: Design, count: float) -> np.ndarray:
    """Every method sees the same samples."""
    seed = worlds.DESIGNS.index(design)
    return np.array(repeat(functools.partial(_one_run, method, design), count, seed))


def _cell(runs: np.ndarray, truth: float) -> str:
    covered = (runs[:, 1] <= truth) & (truth <= runs[:, 2])
    return f"{covered.mean():.1%}, {np.sqrt(np.mean((runs[:, 0] - truth) ** 2)):.3f}"


def _honesty(plain: np.ndarray, augmented: np.ndarray, truth: float) -> list[str]:
    silent = ((plain[:, 1] > truth) | (truth > plain[:, 2])) & (plain[:, 3] == 0)
    ratios = (f"{one[:, 4].mean() / one[:, 0].std(ddof=1):.2f}" for one in (plain, augmented))
    shares = (plain[:, 3].mean(), silent.mean(), augmented[:, 3].mean())
    return [*(f"{share:.1%}" for share in shares), *ratios]


def _acic(number: int) -> list[float]:
    (data, truth), design = worlds.acic(number), worlds.DESIGNS[0]
    with warnings.catch_warnings(action="ignore", category=ba.BootadjWarning):
        return [(one(design, data)[0] - truth) / data.y.std() for one in _METHODS.values()]


def run(scale: float) -> str:
    rows, honesty, hardest = [], [], worlds.DESIGNS[-1]
    for design in worlds.DESIGNS:
        truth, found = design.truth(), []
        for name, method in _METHODS.items():
            is_slow = name == "boosted AIPW" or (design is hardest and name == "augmented")
            found.append(_runs(method, design, scale * (_SLOW_RUNS if is_slow else _RUNS)))
        rows.append([design.name, f"{design.n:,}", *(_cell(one, truth) for one in found)])
        honesty.append([design.name, *_honesty(*found[:2], truth)])
    both = functools.partial(_aligned, augment=True, joint=True)
    joint = _cell(_runs(both, hardest, 2 * scale * _SLOW_RUNS), hardest.truth())
    numbers = range(1, 1 + max(2, round(10 * min(scale, 1))))
    errors = np.array(joblib.Parallel(n_jobs=-1)(joblib.delayed(_acic)(k) for k in numbers))
    acic = [f"{rmse:.4f}" for rmse in np.sqrt(np.mean(errors**2, axis=0))]
    header = ["design", "plain warned", "plain missed with no warning", "augmented warned"]
    return f"""
Each cell gives the coverage of the 95% interval and the root mean squared error, over
{_RUNS * scale:.0f} simulated samples, for which a coverage's Monte Carlo error is about 1.1%.
Boosted AIPW, and the augmented fit of the last design, get the first {_SLOW_RUNS * scale:.0f}. The
effect is that on the treated, except in Kang and Schafer's (2007) design, where it is the whole
sample's.

{table(["design", "rows", *_METHODS], rows)}

With `augment=True, joint=True`, the last design gives {joint} over {2 * _SLOW_RUNS * scale:.0f}
samples. Its covariates are seen only through transformations that hide the outcome's form, and no
method here covers.

{table([*header, "plain SE / SD", "augmented SE / SD"], honesty)}

## ACIC 2016

The {len(errors)} sets that the causallib package ships have 58 real covariates of 4,802 rows, with
simulated treatments and outcomes. The figure is the root mean squared error of the effect on the
treated, over the outcome's standard deviation.

{table(list(_METHODS), [acic])}

## Designs and peers

- *p covariates*: normal, with u the sum of five; the log odds of treatment are 0.3u, and y is 0.5u
  plus noise.
- *Products*: four normals; log odds 0.8ab + 0.4c, and y = ab + c + sin 2d plus noise.
- *Binary* and *count*: ten normals, of which four and one product drive both treatment and
  outcome.
- *Linear* adds the covariates as straight lines, and so estimates a conditional effect.
- *Entropy* balancing matches means, with errors that allow for the estimated weights.
- *Boosted AIPW* is cross-fitted in five folds, with scikit-learn's default trees for the outcome,
  and early stopping for the propensity, which is kept within 0.01 and 0.99.
"""
