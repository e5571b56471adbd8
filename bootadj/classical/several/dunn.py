"""`dunn_test`: which groups differ, by their mean ranks among all the values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bootadj.arguments import check_alternative, entry_point
from bootadj.classical.samples import by_group
from bootadj.classical.several.groups import Groups
from bootadj.classical.several.pairs import adjusted, check_family
from bootadj.classical.several.pairwise_result import PairwiseResult
from bootadj.classical.wilcoxon.nulls import normal_pvalue
from bootadj.design.models.frame import read_model


@entry_point
def dunn_test(
    formula: str,
    data: Any = None,
    *,
    adjust: str = "holm",
    control: Any = None,
    alternative: str = "two-sided",
    subset: Any = None,
    missing: str = "drop",
) -> PairwiseResult:
    """Dunn's test of each pair of groups, or of each against a control, after `kruskal_test`.

    Parameters
    ----------
    formula : str
        ``"y ~ group"``. An ordered Categorical is ranked by its order.
    data : table, optional
        The formula's data.
    adjust : {"holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none"}
        How the p-values allow for their number, as in R's ``p.adjust``.
    control : level, optional
        Compare each other level with this one only, and adjust for those comparisons alone.
    alternative : {"two-sided", "less", "greater"}
        Where each later level lies against each earlier one, or against the control.
    subset : str or array, optional
        The rows to use: an expression such as ``"age >= 18"``, or a mask.
    missing : {"drop", "raise"}
        Whether rows with missing values are dropped and counted, or refused.

    Returns
    -------
    PairwiseResult
        Its estimates are differences of mean ranks.

    References
    ----------
    Dunn, O. J. (1964). Multiple comparisons using rank sums. *Technometrics*, 6, 241–252.

    Examples
    --------
    >>> import bootadj as ba
    >>> ba.dunn_test("age ~ PID", ba.datasets.load("anes96"), control=0).pvalues.shape
    (6, 1)
    """
    alternative = check_alternative(alternative)
    frame = read_model(formula, data, missing=missing, subset=subset)
    groups = Groups.of(by_group(frame, ranked=True))
    check_family(groups, adjust)
    place = None if control is None else frame.grouping().position(control, "control")
    ranks, means = groups.ranks()
    variance, sizes, found = ranks.var(ddof=1), groups.sizes, []
    for i, j in groups.pairs(place):
        gap = means[i] - means[j]
        z = gap / math.sqrt(variance * (1 / sizes[i] + 1 / sizes[j]))
        found.append((gap, z, normal_pvalue(z, alternative)))
    return adjusted(
        groups,
        np.array(found),
        adjust,
        method="Dunn's tests",
        alternative=alternative,
        _estimated="The difference in the mean rank of",
        _letter="z",
        _control=place,
    )
