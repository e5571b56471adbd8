"""`boxcox`: the power that suits a linear model's response."""

from __future__ import annotations

from typing import Any

from bootadj.arguments import entry_point
from bootadj.design.model import read_model
from bootadj.design.variables import rows_at
from bootadj.errors import DataError
from bootadj.two_sample.box_cox_result import BoxCoxResult
from bootadj.two_sample.likelihood import Profile, Residuals, centred_logs


@entry_point
def boxcox(
    formula: str, data: Any = None, *, subset: Any = None, missing: str = "drop"
) -> BoxCoxResult:
    """The Box–Cox power under which a linear model's errors are most nearly normal.

    The transform is ``(y**lmbda - 1) / lmbda``, or the log at 0. The power is the maximum of the
    profile likelihood, which R's ``MASS::boxcox`` draws and ``car::powerTransform`` maximises.

    Parameters
    ----------
    formula : str
        A linear model with a positive response, such as ``"y ~ group + x"`` or ``"y ~ 1"``.
    data : table, optional
        The formula's data.
    subset : str or array, optional
        The rows to use: an expression such as ``"age >= 18"``, or a mask.
    missing : {"drop", "raise"}
        Whether rows with missing values are dropped and counted, or refused.

    Returns
    -------
    BoxCoxResult
        With ``lmbda``, ``conf_int()``, ``lr_test()``, ``transform()`` and ``inverse()``.

    Examples
    --------
    >>> import bootadj as ba
    >>> result = ba.boxcox("foodexp ~ log(income)", ba.datasets.load("engel"))
    >>> round(result.lmbda, 3)
    0.025
    """
    frame = read_model(formula, data, missing=missing, subset=subset)
    response = frame.response()
    y = response.numbers()
    if (y <= 0).any():
        raise DataError(
            f"Box–Cox needs a positive response, but {response.name} is zero or negative in "
            f"{rows_at(frame.index, y <= 0)}. Add a constant if that has a meaning, as in "
            "'I(y + 1) ~ x', or compare groups by ranks with wilcox_test."
        )
    profile = Profile(*centred_logs(y), Residuals.of(frame.matrix().values), response.name)
    return BoxCoxResult(
        lmbda=profile.best,
        nobs=frame.nobs,
        _formula=frame.formula.text,
        _n_dropped=frame.n_dropped,
        _response=y,
        _index=frame.index.copy(deep=True),
        _profile=profile,
    )
