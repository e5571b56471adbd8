"""Every interval method, by the name that a user gives. A new one is a file and a row here."""

from bootadj.inference.evidence import Evidence
from bootadj.inference.methods import (
    bca,
    floored,
    jackknife,
    normal,
    order_statistics,
    percentile,
    restricted,
    studentized,
    test_inversion,
)
from bootadj.inference.methods.base import Method
from bootadj.inference.methods.inherited import for_evidence

METHODS: dict[str, Method] = {
    "normal": normal.BiasCorrectedNormal(),
    "normal-uncorrected": normal.UncorrectedNormal(),
    "basic": percentile.Basic(),
    "percentile": percentile.Percentile(),
    "bc": bca.BC(),
    "bca": bca.BCa(),
    "widened": bca.WidenedBCa(),
    "studentized": studentized.Studentized(),
    "order-statistic": order_statistics.OrderStatistic(),
    "jackknife": jackknife.Jackknife(),
    "floored": floored.FlooredJackknife(),
    "restricted": restricted.RestrictedWild(),
    "inverted": test_inversion.TestInversion(),
}


def method_for(name: str, evidence: Evidence) -> Method:
    return for_evidence(METHODS[name], evidence)
