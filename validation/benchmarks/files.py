"""`read_table` beside pandas on text files, and beside R and the rdata package on R's."""

from __future__ import annotations

import gzip
import struct
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import duration, in_fresh_process, seconds, table

TITLE = "Reading files: speed and memory"
_EUROPEAN = {"sep": ";", "decimal": ","}
_REFUSAL = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
try:
    ba.read_table({path!r})
except ba.LimitError:
    pass
else:
    raise SystemExit("The file was not refused.")
"""


def _table(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(50, 10, (n, 6)).round(4)).add_prefix("x")
    return frame.assign(
        x0=frame.x0.mask(rng.random(n) < 0.05),
        age=rng.integers(18, 90, n),
        visits=rng.poisson(3, n),
        arm=rng.choice(["placebo", "low", "high"], n),
        site=rng.choice([f"site {i}" for i in range(40)], n),
    )


def _files(n: int) -> dict[str, tuple[pd.DataFrame, dict[str, str]]]:
    frame = _table(n)
    precise = pd.DataFrame(np.random.default_rng(1).normal(size=(n, 10))).add_prefix("x")
    days = np.datetime64("2020-01-01") + np.arange(n) % 1500
    return {
        "clean": (frame, {}),
        "ten columns of 17 digits": (precise, {}),
        "with an identifier and a date": (
            frame.assign(x4=[f"P{i:07}" for i in range(n)], x5=days),
            {},
        ),
        "semicolons, decimal commas": (frame, _EUROPEAN),
    }


def _wall_and_processor(job: Callable[[], object]) -> tuple[float, float]:
    start = time.process_time()
    return seconds(job, 1, warm_up=False), time.process_time() - start


def _text(sizes: list[int], folder: Path) -> str:
    rows, path = [], str(folder / "table.csv")
    for n in sizes:
        for name, (frame, spelling) in _files(n).items():
            frame.to_csv(path, index=False, **spelling)
            jobs = partial(ba.read_table, path), partial(pd.read_csv, path, **spelling)
            # In turn, so that a busy moment falls on both.
            turns = [[_wall_and_processor(job) for job in jobs] for _ in range(10)]
            (ours, our_work), (theirs, their_work) = np.median(turns[1:], axis=0)
            mine = in_fresh_process("", f"ba.read_table({path!r})")[1]
            peer = in_fresh_process("", f"pd.read_csv({path!r}, **{spelling})")[1]
            times = [duration(ours), duration(theirs), f"{ours / theirs:.1f}×"]
            times.append(f"{our_work / their_work:.1f}×")
            peaks = [f"{mine:.0f} MB", f"{peer:.0f} MB", f"{mine / peer:.1f}×"]
            rows.append([name, f"{n:,}", *times, *peaks])
    heading = ["file", "rows", "bootadj", "pandas", "ratio", "ratio of processor time"]
    return table([*heading, "bootadj's peak", "pandas'", "ratio"], rows)


def _r(n: int, folder: Path) -> str:
    import rdata

    from validation.r.session import r

    rows, path = [], str(folder / "table.rds")
    for name, change in (
        ("as above", ""),
        ("with an identifier", "d$x5 <- paste0('P', 1:nrow(d))"),
    ):
        r(f"{change}\nsaveRDS(d, path); NULL", d=_table(n), path=path)
        with warnings.catch_warnings(action="ignore"):
            library = seconds(partial(rdata.read_rds, path), 1, warm_up=False)
        ours = seconds(partial(ba.read_table, path))
        theirs = seconds(partial(r, "readRDS(path); NULL", path=path))
        rows.append([name, f"{n:,}", *map(duration, (ours, theirs, library))])
    return table(["frame", "rows", "bootadj", "R's `readRDS`", "the rdata package"], rows)


def _oversize() -> Iterator[tuple[str, bytes]]:
    def whole(*values: int) -> bytes:
        return struct.pack(f">{len(values)}i", *values)

    for width in (100, 1):
        names = ",".join(f"x{j}" for j in range(width))
        rows = (",".join(["12"] * width) + "\n") * (101 * 10**6 // width)
        yield f"101 million cells, {width} to a row", f"{names}\n{rows}".encode()
    yield "3 GB of zeros, in gzip", gzip.compress(bytes(10**7)) * 300
    for name, content in {
        "a list of 30 million items": whole(19, 30 * 10**6) + whole(254) * 30 * 10**6,
        "1,000 lists of 10,000 words": whole(19, 1000)
        + (whole(19, 10**4) + whole(16, 1, 9, 0) * 10**4) * 1000,
        "lists nested a million deep": whole(19, 1) * 10**6,
    }.items():
        yield f"R: {name}", gzip.compress(b"X\n" + whole(2, 262658, 131840) + content, 6)


def _refusal(folder: Path) -> str:
    rows, path = [], folder / "large"
    for name, content in _oversize():
        path.write_bytes(content)
        took, peak = in_fresh_process("", _REFUSAL.format(path=str(path)))
        rows.append([name, f"{len(content) / 1e6:.3g} MB", duration(took), f"{peak:.0f} MB"])
    return table(["file", "size", "refused after", "peak of the process"], rows)


def run(scale: float) -> str:
    sizes = [round(100_000 * scale), round(1_000_000 * scale)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return "\n\n".join(
            [
                "The data are simulated: six columns of decimals, two of whole numbers and two of "
                "words, unless the row says otherwise.",
                "## Text files\n\n`pandas.read_csv` is told the separator and the decimal mark, "
                "and leaves dates as text. Times are medians of nine; a peak is that of a fresh "
                "process. pandas 3.1 parses on several cores, and the checks use at most two, so "
                "the ratio of times rises with the number of free cores.",
                _text(sizes, folder),
                "## R's files",
                _r(sizes[0], folder),
                "## Files past the limits\n\nMemory is capped at 4 GB.",
                _refusal(folder),
            ]
        )
