"""How far apart two of several groups lie: by their means, or by Hodges and Lehmann's shift."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from bootadj.classical.effects.standardised import own_sd
from bootadj.classical.means import MeanContrast, one_mean, two_means
from bootadj.classical.samples import Samples
from bootadj.classical.several.groups import Groups
from bootadj.classical.wilcoxon.api import wilcox_test
from bootadj.report.estimation import estimation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ["term", "estimate", "conf_low", "conf_high"]
SHIFT = "shift (Hodges–Lehmann)"


def pooled_sd(groups: Groups) -> tuple[float, float]:
    """With its degrees of freedom."""
    return own_sd(groups.samples.values, pooled=True), float((groups.sizes - 1).sum())


def of_means(pair: Samples, pooled: tuple[float, float] | None) -> MeanContrast:
    """Paired, Welch's, or with the `pooled_sd`."""
    x, y = pair.values
    if pooled is None:
        return one_mean(x - y) if pair.paired else two_means(x, y, False)
    sd, df = pooled
    return MeanContrast(x.mean() - y.mean(), sd * math.sqrt(1 / len(x) + 1 / len(y)), df)


def all_tied(pair: Samples) -> bool:
    x, y = pair.values
    return bool((x == y).all() if pair.paired else (x == x[0]).all() and (y == x[0]).all())


def shifts(groups: Groups, control: int | None, alternative: str) -> pd.DataFrame:
    """Each pair's, with its own 95% interval."""
    rows = []
    for pair in groups.each(control):
        figures = [0.0] * 3
        if not all_tied(pair):
            test = wilcox_test(*pair.defined().values, paired=pair.paired, alternative=alternative)
            figures = test.tidy()[COLUMNS[1:]].iloc[0].tolist()
        rows.append((pair.term, *figures))
    return pd.DataFrame(rows, columns=COLUMNS)


def against_first(groups: Groups, ax: Any) -> Figure:
    """The estimation plot of a rank test of several groups."""
    table, title = shifts(groups, 0, "two-sided"), "Each pair's own 95% interval"
    return estimation(groups.samples.observations(), table, SHIFT, title, ax)
