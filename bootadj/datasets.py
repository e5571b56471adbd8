"""Data for examples: real sets that statsmodels ships, and simulators of the papers' designs.

Real data come from `load`. Everything from a ``simulate_`` function is simulated.
"""

from __future__ import annotations

from importlib import import_module as _import_module

import pandas as pd

from bootadj.alignment.simulate import simulate_alignment
from bootadj.arguments import check_choice as _check_choice
from bootadj.arguments import entry_point as _entry_point
from bootadj.varying.simulate import simulate_calcium, simulate_cavcm

__all__ = ["load", "names", "simulate_alignment", "simulate_calcium", "simulate_cavcm"]

_REAL = (
    "anes96",
    "cancer",
    "ccard",
    "committee",
    "copper",
    "cpunish",
    "engel",
    "fair",
    "grunfeld",
    "heart",
    "longley",
    "macrodata",
    "modechoice",
    "nile",
    "randhie",
    "scotland",
    "spector",
    "stackloss",
    "star98",
    "statecrime",
    "strikes",
    "sunspots",
)


@_entry_point
def names() -> list[str]:
    """The names that `load` takes."""
    return list(_REAL)


@_entry_point
def load(name: str) -> pd.DataFrame:
    """A real data set that statsmodels ships; its documentation gives the source and columns.

    Parameters
    ----------
    name : str
        One of `names`, such as ``"randhie"``, the RAND Health Insurance Experiment.
    """
    _check_choice("name", name, _REAL)
    return _import_module(f"statsmodels.datasets.{name}").load_pandas().data
