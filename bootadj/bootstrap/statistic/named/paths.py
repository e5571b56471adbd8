"""Which compiled path each named statistic takes."""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.named import moments, ordered, ranks
from bootadj.bootstrap.statistic.named.base import Compiled
from bootadj.resampling.plan import Plan

_PATHS: dict[str, type[Compiled]] = {
    "mean": moments.Averages,
    **dict.fromkeys(moments.ORDERS, moments.Moments),
    "corr": moments.Correlations,
    **dict.fromkeys(("median", "quantile", "trimmed_mean"), ordered.Ordered),
    "iqr": ordered.InterquartileRange,
    "mad": ordered.MedianDeviation,
    "gini": ranks.Gini,
    "auc": ranks.AreaUnderCurve,
    "spearman": ranks.Spearman,
}


def compile_statistic(statistic: Named, values: np.ndarray, plan: Plan) -> Compiled:
    return _PATHS[statistic.kind](statistic, values, plan)
