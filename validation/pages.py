"""The pages under docs/evidence, each with the command and the machine that made it."""

from __future__ import annotations

import os
import platform
from importlib import metadata
from pathlib import Path

EVIDENCE = Path(__file__).parent.parent / "docs" / "evidence"
_LIBRARIES = ("bootadj", "numpy", "scipy", "pandas", "numba", "statsmodels")


def machine() -> str:
    """The hardware and the versions in use, as a sentence."""
    processor = platform.processor()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        models = [line for line in cpuinfo.read_text().splitlines() if "model name" in line]
        processor = models[0].partition(":")[2].strip() if models else processor
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return (
        f"{os.cpu_count()} cores of {processor} ({platform.machine()}, {platform.system()}), "
        f"with Python {platform.python_version()}, {versions}"
    )


def page(title: str, command: str, body: str) -> str:
    return f"# {title}\n\nWritten by `{command}` on {machine()}.\n\n{body.strip()}\n"


def write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8")
    print(f"Wrote {os.path.relpath(path)}")
