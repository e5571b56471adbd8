"""Run the live checks, and write what they compared as one page."""

from __future__ import annotations

from importlib import metadata
from pathlib import Path

import pytest

from validation import pages
from validation.measure import table
from validation.r.ledger import LEDGER, Ledger
from validation.r.session import r

_PACKAGES = (
    "boot",
    "MASS",
    "car",
    "coin",
    "sandwich",
    "clubSandwich",
    "survey",
    "haven",
    "mets",
    "HSAUR3",
)


def versions() -> str:
    code = """
    installed <- Filter(function(p) nzchar(system.file(package = p)), names)
    toString(sapply(installed, function(p) paste(p, packageVersion(p))))
    """
    packages = r(code, names=list(_PACKAGES))
    return f"{r('R.version.string')}, through rpy2 {metadata.version('rpy2')}; {packages}"


def comparisons(ledger: Ledger) -> str:
    rows = [
        [f"`{function}`", f"`{call}`", f"{entry.cases:,}", f"{entry.largest:.1e}", tolerance]
        for (function, call, tolerance), entry in ledger.entries.items()
    ]
    return table(["bootadj", "R's call", "cases", "largest difference", "tolerance"], rows)


class _Tally:
    def __init__(self) -> None:
        self.passed, self.other = 0, []

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if not report.passed:
            self.other.append(f"- {report.outcome}: `{report.nodeid}`")
        elif report.when == "call":
            self.passed += 1


def run(output: Path) -> int:
    """Every check. A skipped one counts as a failure."""
    tally = _Tally()
    status = pytest.main([str(Path(__file__).parent), "-q"], plugins=[tally])
    failed = bool(status or tally.other)
    outcome = "\n".join(["**Some checks did not pass.**\n", *tally.other]) if failed else ""
    body = f"""
{versions()}.

{outcome or f"All {tally.passed:,} checks passed."} A case compares one number, vector or matrix.
A *relative* difference is divided by R's value, and a *scaled* one by the quantity's
natural size, such as its standard error or the data's spread.

{comparisons(LEDGER)}
"""
    pages.write(output, pages.page("Agreement with R", "python -m validation r", body))
    return int(failed)
