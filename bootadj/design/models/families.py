"""A generalised linear model's family, and a response that suits it."""

from __future__ import annotations

from typing import Any

import numpy as np

from bootadj.arguments import check_choice
from bootadj.design.data.variables import Variable, rows_at
from bootadj.errors import DataError
from bootadj.numerics.families import traits

_BY_NAME = {"gaussian": "Gaussian", "binomial": "Binomial", "poisson": "Poisson"}


def read_family(family: Any) -> Any:
    """A statsmodels family, from a name, a family or its class."""
    from statsmodels.genmod import families

    if isinstance(family, type) and issubclass(family, families.Family):
        return family()
    if isinstance(family, families.Family):
        return family
    try:
        return getattr(families, _BY_NAME[check_choice("family", family, _BY_NAME)])()
    except DataError as error:
        raise DataError(f"{error} For another, pass a family from statsmodels.") from None


def family_label(family: Any) -> str:
    """``binomial family, logit link``."""
    return f"{type(family).__name__} family, {type(family.link).__name__} link".lower()


def read_outcome(response: Variable, family: Any) -> tuple[np.ndarray, str]:
    """The response as numbers in the family's range, and its description.

    Under the binomial family, the second of two levels is the event, as in R.
    """
    kind = traits(family)
    if kind.is_binomial and response.is_categorical and response.values.dtype != bool:
        codes, levels = response.levels()
        if len(levels) == 2:
            return codes.astype(float), f"{response.name} = {levels[1]} (against {levels[0]})"
    y = response.numbers()
    if (bad := kind.outside(y)).any():
        wanted = "from 0 to 1" if kind.is_binomial else "above 0" if kind.positive else "at least 0"
        raise DataError(
            f"Under the {kind.name.lower() or 'given'} family {response.name} must be {wanted}, "
            f"and it is not in {rows_at(response.index, bad)}. Recode it, or use another family."
        )
    return y, response.name
