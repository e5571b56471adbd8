"""Figures that R prints after ``set.seed(3214354); x <- rexp(10, 1); y <- rexp(9, 0.8)``."""

import numpy as np
import pytest

import bootadj as ba


def start():
    stream = ba.RRandom(3214354)
    return stream, stream.rexp(10, 1), stream.rexp(9, 0.8)


def test_percentiles():
    g, x, y = start()
    gaps = [
        g.sample(x, replace=True).mean() - g.sample(y, replace=True).mean() for _ in range(10**4)
    ]
    assert x.mean() - y.mean() == pytest.approx(0.2657391, abs=5e-8)
    assert np.quantile(gaps, [0.025, 0.975]) == pytest.approx([-0.345881, 0.792484], abs=5e-7)


def test_nested_bootstrap():
    g, x, y = start()
    estimate, gaps, errors = x.mean() - y.mean(), [], []
    for _ in range(1000):
        a, b = g.sample(x, replace=True), g.sample(y, replace=True)
        inner = [a[g._indices(10, 10)].mean() - b[g._indices(9, 9)].mean() for _ in range(50)]
        gaps.append(a.mean() - b.mean())
        errors.append(np.std(inner, ddof=1))
    pivots = np.quantile((np.array(gaps) - estimate) / errors, [0.975, 0.025])
    assert estimate - np.std(gaps, ddof=1) * pivots == pytest.approx(
        [-0.6147748, 0.8576096], abs=5e-8
    )


@pytest.mark.parametrize(
    "call", [lambda g: g.sample_int(3, 4), lambda g: g.rnorm(2, sd=-1), lambda g: g.rexp(1e12)]
)
def test_bad_arguments(call):
    with pytest.raises(ba.DataError):
        call(ba.RRandom(1))
