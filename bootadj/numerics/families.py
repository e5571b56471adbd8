"""The one table of families: what each statsmodels family, or a subclass of one, implies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Traits:
    """What the rest of the package needs to know of a family.

    Attributes
    ----------
    name : statsmodels' name for it, or empty if it is none of statsmodels' own
    low, high : the range of its means
    positive : whether a response must be above `low`, and not merely at it
    known_scale : whether its dispersion is 1, rather than estimated
    """

    name: str
    low: float = 0.0
    high: float = np.inf
    positive: bool = False
    known_scale: bool = False

    @property
    def is_binomial(self) -> bool:
        return self.name == "Binomial"

    def outside(self, y: np.ndarray) -> np.ndarray:
        """Which responses the family cannot produce."""
        return (y <= self.low if self.positive else y < self.low) | (y > self.high)

    def at_edge(self, mean: float) -> bool:
        """Whether responses with this mean are all at an end of the range."""
        return mean in (self.low, self.high)


_TABLE = (
    Traits("Gaussian", low=-np.inf),
    Traits("Binomial", high=1.0, known_scale=True),
    Traits("Poisson", known_scale=True),
    Traits("NegativeBinomial", known_scale=True),
    Traits("Gamma", positive=True),
    Traits("InverseGaussian", positive=True),
    Traits("Tweedie"),
)


def traits(family: Any) -> Traits:
    from statsmodels.genmod import families

    found = (row for row in _TABLE if isinstance(family, getattr(families, row.name)))
    return next(found, Traits(""))


def closed_form(family: Any) -> str | None:
    """``"identity"``, ``"logit"`` or ``"log"``, if that is the family's link and is canonical.

    A subclass may change the link or the variance, so both are judged by what they compute.
    """
    predictors = np.array([-1.3, 0.2, 2.1])
    chances, counts = 1 / (1 + np.exp(-predictors)), np.exp(predictors)
    name, means, variances = {
        "Gaussian": ("identity", predictors, np.ones(3)),
        "Binomial": ("logit", chances, chances * (1 - chances)),
        "Poisson": ("log", counts, counts),
    }.get(traits(family).name, (None, predictors, predictors))
    with np.errstate(all="ignore"):
        own = family.link.inverse(predictors), family.variance(means)
    pairs = zip(own, (means, variances), strict=True)
    same = all(np.shape(a) == b.shape and np.allclose(a, b, rtol=1e-13, atol=0) for a, b in pairs)
    return name if same else None
