"""The kernels that both steps weight their neighbours by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

# Rows a whole bandwidth apart are common in rounded data. Rounding must not decide their side.
OPEN_END = 1 - 1e-9


@dataclass(frozen=True)
class Kernel:
    """``K(z) = polynomial(|z|) * exp(-rate * z**2 / 2)`` for ``|z| < reach``, with K(0) = 1.

    `width` is how far, in bandwidths, a neighbour still counts for something.
    """

    coefficients: tuple[float, ...]
    rate: float = 0.0
    reach: float = 1.0
    width: float = 1.0

    def __call__(self, z: np.ndarray) -> np.ndarray:
        distance = np.minimum(np.abs(z), self.reach)
        weights = polynomial.polyval(distance, self.coefficients)
        if self.rate:
            weights = weights * np.exp(-self.rate * distance**2 / 2)
        return np.where(distance < self.reach * OPEN_END, np.maximum(weights, 0), 0.0)

    def squared(self) -> Kernel:
        product = np.convolve(self.coefficients, self.coefficients)
        return Kernel(tuple(product), 2 * self.rate, self.reach, self.width)


KERNELS = {
    "epanechnikov": Kernel((1, 0, -1)),
    "biweight": Kernel((1, 0, -2, 0, 1)),
    "triweight": Kernel((1, 0, -3, 0, 3, 0, -1)),
    "tricube": Kernel((1, 0, 0, -3, 0, 0, 3, 0, 0, -1)),
    "triangular": Kernel((1, -1)),
    "uniform": Kernel((1,)),
    # Past 8.5 standard deviations its weight is lost in rounding.
    "gaussian": Kernel((1,), rate=1.0, reach=8.5, width=2.25),
}
