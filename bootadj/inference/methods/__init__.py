"""Every interval method, by the name that a user gives. A new one is a file and a row here."""

from bootadj.inference.methods import (
    bca,
    jackknife,
    normal,
    percentile,
    restricted,
    studentized,
    test_inversion,
)
from bootadj.inference.methods.base import Method

METHODS: dict[str, Method] = {
    "normal": normal.BiasCorrectedNormal(),
    "normal-uncorrected": normal.UncorrectedNormal(),
    "basic": percentile.Basic(),
    "percentile": percentile.Percentile(),
    "bc": bca.BC(),
    "bca": bca.BCa(),
    "widened": bca.WidenedBCa(),
    "studentized": studentized.Studentized(),
    "jackknife": jackknife.Jackknife(),
    "restricted": restricted.RestrictedWild(),
    "inverted": test_inversion.TestInversion(),
}
