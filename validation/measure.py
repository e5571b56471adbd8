"""What studies and benchmarks share: timing, peak memory, repeated runs and tables."""

from __future__ import annotations

import statistics
import subprocess
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import joblib
import numpy as np

from bootadj.errors import BootadjWarning

T = TypeVar("T")


def seconds(job: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> float:
    """The median wall time of `job`. Give a slow peer one repeat and no warm-up."""
    times = []
    with warnings.catch_warnings(action="ignore", category=BootadjWarning):
        for _ in range(repeats + warm_up):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return statistics.median(times[warm_up:])


def in_fresh_process(
    setup: str, job: str, env: dict[str, str] | None = None
) -> tuple[float, float]:
    """The seconds that `job` takes after `setup`, and the whole process's peak memory in MB.

    Both are Python source, with ``np``, ``pd`` and ``ba`` imported. Needs Linux.
    """
    script = "\n".join(
        [
            "import time, warnings, numpy as np, pandas as pd, bootadj as ba",
            "warnings.simplefilter('ignore', ba.BootadjWarning)",
            textwrap.dedent(setup),
            "_start = time.perf_counter()",
            textwrap.dedent(job),
            "_took = time.perf_counter() - _start",
            # getrusage would report the parent's peak, which a child inherits.
            "print(_took, open('/proc/self/status').read().split('VmHWM:')[1].split()[0])",
        ]
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True, env=env)
    took, kibibytes = output.split()[-2:]
    return float(took), float(kibibytes) * 1024 / 1e6


def repeat(one_run: Callable[[np.random.Generator], T], runs: float, seed: int) -> list[T]:
    """`one_run` on each of `runs` independent generators, on every core, without our warnings."""

    def quietly(number: int) -> T:
        with warnings.catch_warnings(action="ignore", category=BootadjWarning):
            return one_run(np.random.default_rng([seed, number]))

    numbers = range(max(2, round(runs)))
    return joblib.Parallel(n_jobs=-1)(joblib.delayed(quietly)(number) for number in numbers)


def duration(took: float) -> str:
    """``12.3 ms`` or ``4.56 s``."""
    return f"{took * 1e3:.3g} ms" if took < 0.9995 else f"{took:.3g} s"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table of cells that are Markdown already."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines
    )
