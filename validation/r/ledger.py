"""Each comparison with R, asserted and kept for the report."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Entry:
    cases: int = 0
    largest: float = 0.0


@dataclass
class Ledger:
    entries: dict[tuple[str, str, str], Entry] = field(default_factory=dict)

    def agree(
        self,
        function: str,
        r_call: str,
        ours: Any,
        theirs: Any,
        tolerance: float,
        *,
        scale: Any = None,
    ) -> None:
        """Assert that the values differ by at most `tolerance`, relative to R's or to `scale`.

        Calls with the same `function`, `r_call` and `tolerance` are cases of one row in the report.
        """
        __tracebackhide__ = True
        ours, theirs = (np.squeeze(np.asarray(v, dtype=float)) for v in (ours, theirs))
        assert ours.shape == theirs.shape, f"{function}: shape {ours.shape}, R's {theirs.shape}"
        assert ours.size, f"{function}: nothing was compared"
        with np.errstate(all="ignore"):
            gaps = np.abs(ours - theirs) / np.abs(theirs if scale is None else scale)
        gap = float(np.where(ours == theirs, 0, np.nan_to_num(gaps, nan=np.inf)).max())
        kind = "relative" if scale is None else "scaled"
        entry = self.entries.setdefault((function, r_call, f"{tolerance:g} {kind}"), Entry())
        entry.cases, entry.largest = entry.cases + 1, max(entry.largest, gap)
        assert gap <= tolerance, f"{function} against {r_call}: {gap:.3g}\n{ours}\n{theirs}"


LEDGER = Ledger()
agree = LEDGER.agree
