"""The estimator as the paper states it: one least squares problem for each row, and full
matrices. It shares no code with the package."""

import numpy as np
import pandas as pd

KERNELS = {
    "epanechnikov": lambda z: 0.75 * np.maximum(1 - z**2, 0),
    "biweight": lambda z: np.maximum(1 - z**2, 0) ** 2,
    "triweight": lambda z: np.maximum(1 - z**2, 0) ** 3,
    "tricube": lambda z: np.maximum(1 - np.abs(z) ** 3, 0) ** 3,
    "triangular": lambda z: np.maximum(1 - np.abs(z), 0),
    "uniform": lambda z: 0.5 * (np.abs(z) < 1),
    "gaussian": lambda z: np.exp(-(z**2) / 2),
}


def local_maps(x, u, bandwidth, kernel="epanechnikov", level_only=None):
    """For each row, the matrix that takes y to the coefficients at that row's confounder.

    `level_only` is a further regressor, without a slope, whose coefficient comes last.
    """
    levels = x if level_only is None else np.column_stack([x, level_only])
    width, least = 2.25 if kernel == "gaussian" else 1, min(2 * levels.shape[1] + 2, len(u))
    gaps, h = u - u[:, None], np.full((len(u), 1), float(bandwidth))
    while (too_few := np.sum(np.abs(gaps) < h * width, axis=1) < least).any():
        h[too_few] *= 2
    roots, slopes = np.sqrt(KERNELS[kernel](gaps / h)), x * (gaps / h)[..., None]
    designs = np.dstack([np.broadcast_to(levels, (len(u), *levels.shape)), slopes])
    return np.linalg.pinv(designs * roots[..., None])[:, : levels.shape[1]] * roots[:, None]


def car(y, x, u, bandwidth, kernel="epanechnikov"):
    """The raw estimates, the hat matrix, and each row's influence."""
    maps = local_maps(x, u, bandwidth, kernel)
    shares, local = x / x.sum(axis=0), maps @ y
    raw, hat = np.sum(local * shares, axis=0), np.einsum("ir,irk->ik", x, maps)
    residual_maker = np.eye(len(y)) - hat
    errors = residual_maker @ y / np.linalg.norm(residual_maker, axis=1)
    weights = np.einsum("ir,irk->kr", shares, maps)
    return raw, hat, weights * errors[:, None] + (local - raw) * shares


def curved_raw(y, x, u, bandwidth, kernel="epanechnikov"):
    """The raw estimates when the intercept is locally quadratic."""
    local = local_maps(x, u, bandwidth, kernel, level_only=u**2) @ y
    local[:, 0] += local[:, -1] * u**2
    return np.sum(local[:, :-1] * x, axis=0) / x.sum(axis=0)


def sections(df, predictors=("x1", "x2")):
    """Each time, with its y, x and u."""
    for time, rows in df.groupby("time"):
        x = np.column_stack([np.ones(len(rows)), rows[list(predictors)]])
        yield time, rows["y"].to_numpy(), x, rows["u"].to_numpy()


def raw(df, bandwidth, kernel="epanechnikov", predictors=("x1", "x2")):
    fits = {t: car(*rows, bandwidth, kernel)[0] for t, *rows in sections(df, predictors)}
    return pd.DataFrame(fits).T


def least_squares(df):
    return pd.DataFrame({t: np.linalg.lstsq(x, y, rcond=None)[0] for t, y, x, _ in sections(df)}).T


def gcv(df, bandwidth):
    squares = trace = 0
    for _, y, x, u in sections(df):
        hat = car(y, x, u, bandwidth)[1]
        squares, trace = squares + np.sum((y - hat @ y) ** 2), trace + np.trace(hat)
    return len(df) * squares / (len(df) - trace) ** 2


def smooth(times, values, at, bandwidth, kernel="epanechnikov", degree=1):
    fits = []
    for t in at:
        root = np.sqrt(KERNELS[kernel]((times - t) / bandwidth))
        fits.append(np.polyfit(times - t, values, degree, w=root)[-1])
    return np.array(fits)


def curves(raw, at, bandwidths, kernel="epanechnikov"):
    times, pairs = raw.index.to_numpy(), zip(raw.to_numpy().T, bandwidths, strict=True)
    return np.column_stack([smooth(times, values, at, h, kernel) for values, h in pairs])
