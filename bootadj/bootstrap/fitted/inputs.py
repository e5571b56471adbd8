"""Each kind of statsmodels fit with its options, as a solver. Much of this is undocumented."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bootadj.bootstrap.fitted.solvers import categories, generalized, resistant
from bootadj.bootstrap.fitted.solvers.base import Solver
from bootadj.bootstrap.fitted.solvers.cox import Cox
from bootadj.bootstrap.fitted.solvers.mixed import Mixed, RandomEffects
from bootadj.design.data.factors import Grouping, to_grouping
from bootadj.design.models import fitted
from bootadj.design.models.families import family_label
from bootadj.design.models.matrices import check_full_rank
from bootadj.errors import DataError, described

LEAST_SQUARES, GLMS = ("OLS", "WLS"), ("GLM", "Logit", "Probit", "Poisson")
_STRUCTURES = (
    "Independence",
    "Exchangeable",
    "Autoregressive",
    "Stationary",
    "Nested",
    "Unstructured",
)
_BY_HAND = "Give boot a function that fits it."


@dataclass(frozen=True)
class GivenFit:
    """What every fit has. `matrix` has full rank, and its `columns` are the first terms."""

    fit: Any
    kind: str
    response: str
    matrix: np.ndarray
    columns: tuple[str, ...]
    y: np.ndarray
    offset: np.ndarray | float
    params: np.ndarray

    def refuse(self, why: str, fix: str = _BY_HAND) -> NoReturn:
        raise DataError(f"This {self.kind} fit cannot be refitted faithfully: {why}. {fix}")

    @property
    def design(self) -> np.ndarray:
        """The matrix, with a last column for the level if thresholds or a hazard stand for it."""
        if self.kind in ("OrderedModel", "PHReg"):
            return np.c_[self.matrix, np.ones(len(self.y))]
        return self.matrix

    @property
    def errors(self) -> np.ndarray:
        """The fit's own standard errors, NaN where it has none."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return np.asarray(self.fit.bse, dtype=float).ravel(order="F")
        except (AttributeError, ValueError, NotImplementedError):
            return np.full(len(self.params), np.nan)


@dataclass(frozen=True)
class Model:
    """A fit, ready to be repeated.

    Attributes
    ----------
    name, subject : the kind of model and what its params are, in words
    mean : the params for which the mean, or the quantile, is the inverse link of
        ``matrix @ params[mean] + offset``; None if there are none
    family : the statsmodels family that has that link, or None for the identity
    weights : the rows' own, if the fit was given any
    ancillary : the terms that are no effect of a predictor, other than a plain intercept
    intercepts : those of a model that has several
    relative : the variances that are divided by the residual variance
    groups : what the fit itself takes to be independent
    models_groups : whether the estimate depends on them, so that they must stay whole
    quantile : the share that a quantile regression puts below its line
    per_column : how many of the first terms each column of the matrix has
    labels : the response as its table holds it, where the model has codes
    """

    solver: Solver
    name: str
    subject: str
    terms: tuple[str, ...]
    mean: slice | None = None
    family: Any = None
    weights: np.ndarray | None = None
    ancillary: tuple[str, ...] = ()
    intercepts: tuple[str, ...] = ()
    relative: tuple[str, ...] = ()
    groups: Grouping | None = None
    models_groups: bool = False
    quantile: float | None = None
    per_column: int = 1
    labels: np.ndarray | None = None
    notes: tuple[str, ...] = ()


def kind_of(fit: Any) -> str:
    """The name of the fit's model, which must be one that can be refitted."""
    if hasattr(fit, "exog") and hasattr(fit, "fit"):
        raise DataError("This statsmodels model is not fitted yet. Pass model.fit().")
    if not (hasattr(fit, "params") and hasattr(fit, "model")):
        raise DataError(
            f"boot_model takes a fitted statsmodels model, not {type(fit).__name__}. For a "
            "formula, use boot_lm or boot_glm; for any other estimate, boot."
        )
    if (kind := fitted.class_name(fit.model)) not in (*LEAST_SQUARES, *GLMS, *_READERS):
        raise DataError(
            f"A fitted {kind} model cannot be refitted here, only "
            f"{', '.join((*LEAST_SQUARES, *GLMS, *_READERS))}. {_BY_HAND}"
        )
    return kind


def read(fit: Any) -> tuple[GivenFit, Model]:
    model, kind = fit.model, kind_of(fit)
    fitted.check_data(model)
    matrix = np.array(model.exog, dtype=float)
    source = GivenFit(
        fit=fit,
        kind=kind,
        response=fitted.response_of(model),
        matrix=matrix,
        columns=tuple(map(str, model.exog_names[: matrix.shape[1]])),
        y=np.array(model.endog, dtype=float),
        offset=fitted.offset_of(model),
        params=np.array(fit.params, dtype=float).ravel(order="F"),
    )
    if type(fit).__name__.startswith(("L1", "Regularized")):
        source.refuse("it is penalised, and does not record by how much")
    if getattr(model, "constraint", None) is not None or hasattr(fit, "constraints"):
        source.refuse("it has constraints")
    if not np.isfinite(source.params).all():
        source.refuse(
            "its own params are not finite", "Look for separation, or a level with no rows."
        )
    extra = source.design.shape[1] - matrix.shape[1]
    check_full_rank(np.roll(source.design, extra, axis=1), ("a constant",) * extra + source.columns)
    return source, _READERS[kind](source)


def _linear(source: GivenFit, solver: Solver, name: str, subject: str, **fields: Any) -> Model:
    """A model whose mean is a link of its first params. Any `ancillary` terms follow those."""
    terms = (*source.columns, *fields.get("ancillary", ()))
    return Model(solver, name, subject, terms, slice(len(source.columns)), **fields)


def _independent(source: GivenFit, family: Any, weights: Any = None) -> generalized.Independent:
    known = (source.matrix, source.y, source.columns)
    return generalized.Independent(*known, family, source.offset, weights)


def _quantile(source: GivenFit) -> Model:
    q = float(source.fit.q)
    spread = float(np.abs(source.y - source.matrix @ source.params).mean())
    if spread < 100 * resistant.FLOOR:
        source.refuse(
            f"its residuals are about {spread:.1g}, and statsmodels takes any under "
            f"{resistant.FLOOR:g} to be equal",
            "Give the response in smaller units, and fit again.",
        )
    solver = resistant.Quantile(source.matrix, source.y, q, spread)
    subject = f"Coefficients for the {q:g} quantile of {source.response}"
    return _linear(source, solver, "a quantile regression", subject, quantile=q)


def _scale_by(estimator: Any, p: int, residuals: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Called in whichever of its three ways RLM would call it."""
    from statsmodels.robust.scale import HuberScale

    def scale(values: np.ndarray) -> float:
        n = len(values)
        if isinstance(estimator, HuberScale):
            return estimator(n - p, n, values)
        try:
            return estimator(SimpleNamespace(nobs=n, df_resid=n - p, df_model=p - 1), values)
        except TypeError:
            return estimator(values) * np.sqrt(n / (n - p))

    return np.array(list(map(scale, map(np.repeat, residuals, counts.astype(np.intp)))))


def _robust(source: GivenFit) -> Model:
    """The start, and whether the scale was updated, are found from the fit's history."""
    fit, matrix, y = source.fit, source.matrix, source.y
    estimator, scales = fit.fit_options["scale_est"], fit.fit_history["scale"]
    scale: resistant.Scale = resistant.median_deviation
    words = "the median absolute residual"
    if not isinstance(estimator, str):
        scale = partial(_scale_by, estimator, matrix.shape[1])
        words = getattr(estimator, "__name__", type(estimator).__name__)

    def gives(params: np.ndarray, value: float) -> bool:
        try:
            (found,) = scale((y - matrix @ params)[None], np.ones((1, len(y))))
        except AttributeError as error:
            source.refuse(f"its scale_est needs the whole model ({described(error)})")
        return bool(np.isclose(found, value, rtol=1e-6, atol=0))

    start = np.array(fit.fit_history["params"][1], dtype=float)
    residuals = y - matrix @ start
    is_plain = np.abs(residuals @ np.linalg.qr(matrix)[0]).max() <= 1e-6 * np.linalg.norm(residuals)
    # Before statsmodels 0.15 the history has other scales, and no start_scale could be given.
    was_given = scales[-1] == fit.scale and not gives(start, scales[0])
    updates = estimator != "fixed" and gives(source.params, fit.scale)
    start_scale = float(scales[0]) if was_given or estimator == "fixed" else None
    if not updates and start_scale is None and not gives(start, fit.scale):
        source.refuse("its scale is neither that of its start nor that of its residuals")
    if not updates:
        words = f"fixed at {start_scale:g}" if start_scale else f"{words} at the start"
    norm = fit.model.M
    options: dict[str, Any] = {"start": None if is_plain else start, "start_scale": start_scale}
    solver = resistant.Robust(matrix, y, norm, scale, source.params, updates=updates, **options)
    subject = f"Coefficients for {source.response} ({type(norm).__name__} norm; scale: {words})"
    return _linear(source, solver, "a robust regression", subject)


def _groups(labels: Any) -> Grouping:
    return to_grouping("the fit's groups", pd.Series(np.asarray(labels)))


def _mixed(source: GivenFit) -> Model:
    fit, model = source.fit, source.fit.model
    if fit.cov_pen is not None or model.fe_pen is not None:
        source.refuse("it is penalised")
    k, p, pattern = model.k_re, len(source.columns), fit.freepat
    free = np.ones((k, k), dtype=bool)
    if pattern is not None:
        free = np.asarray(pattern.cov_re).reshape(k, k) != 0
        in_blocks = np.array_equal(free @ free.T, free) and free.diagonal().all()
        is_zero = not np.asarray(fit.cov_re).reshape(k, k)[~free].any()
        if not (in_blocks and is_zero and np.all(pattern.fe_params) and np.all(pattern.vcomp)):
            source.refuse("free= does more than make blocks of random effects uncorrelated")
    random = RandomEffects(
        members=[np.asarray(model.row_indices[label]) for label in model.group_labels],
        matrix=np.array(model.exog_re, dtype=float) if k else np.empty((len(source.y), 0)),
        free=free,
        components=[
            [z.toarray() if hasattr(z, "toarray") else np.asarray(z, dtype=float) for z in each]
            for each in model.exog_vc.mats
        ],
    )
    variances = tuple(map(str, model.data.param_names[p:]))
    # With a constant alone, statsmodels can list too few names.
    variances += tuple(f"variance {j + 1}" for j in range(len(variances), len(source.params) - p))
    return _linear(
        source,
        Mixed(source.matrix, source.y, random, bool(fit.reml), source.params),
        "a linear mixed model",
        f"Fixed effects and relative variances for {source.response} by {fit.method}",
        ancillary=variances,
        relative=variances,
        groups=_groups(model.groups),
        models_groups=True,
        notes=(
            "As in the fit's params, each variance and covariance is divided by the residual "
            f"variance, which is {fit.scale:.4g}; statsmodels' summary shows them undivided. Their "
            "intervals tend to be too narrow with few groups, and a variance's p-value only shows "
            "how often a resample puts it at 0.",
        ),
    )


def _unbound(structure: Any) -> Any:
    """A copy of a working correlation, without its model and what it worked out from that."""
    structure = copy.copy(structure)
    structure.model, structure.cov_adjust, structure.designx = None, [], None
    return copy.deepcopy(structure)


def _gee(source: GivenFit) -> Model:
    fit, model = source.fit, source.fit.model
    if (name := fitted.class_name(model.cov_struct)) not in _STRUCTURES:
        source.refuse(f"its covariance structure is {name}, and not {' or '.join(_STRUCTURES)}")
    groups = _groups(model.groups)
    weights = None if model.weights is None else np.asarray(model.weights, dtype=float)
    if weights is not None and model.update_dep and name in ("Exchangeable", "Unstructured"):
        source.refuse(
            f"statsmodels gives each group the weight of some other row when it estimates an "
            f"{name.lower()} correlation, so the fit depends on the order of the rows",
            "With weights, use cov_struct=Independence().",
        )
    glm = _independent(source, model.family, weights)
    solver: Solver = glm
    if name == "Exchangeable" and model.update_dep:
        solver = generalized.Exchangeable(glm, groups.codes, model.ddof_scale)
    elif name != "Independence":
        members = [np.asarray(model.group_indices[label]) for label in model.group_labels]
        # Where no time was given, model.time is in the groups' order, and not the rows'.
        time = np.concatenate(model.time_li)[np.argsort(np.concatenate(members))]
        given = {"time": time, "weights": weights, "dep_data": model.dep_data}
        settings = {key: getattr(fit, key) for key in ("ctol", "params_niter", "first_dep_update")}
        solver = generalized.Structured(
            glm,
            members,
            _unbound(model.cov_struct),
            model.update_dep,
            {key: np.asarray(values) for key, values in given.items() if values is not None},
            settings
            | {"maxiter": max(fit.maxiter, 100), "ddof_scale": model.ddof_scale}
            | {"scale": model.scaletype},
        )
    how = f"{family_label(model.family)}, {name.lower()} working correlation"
    return _linear(
        source,
        solver,
        "generalised estimating equations",
        f"Coefficients for {source.response} ({how})",
        family=model.family,
        weights=None if weights is None else weights.copy(),
        groups=groups,
        models_groups=True,
    )


def _cox(source: GivenFit) -> Model:
    model, zeros = source.fit.model, np.zeros(len(source.y))
    strata = _groups(zeros if model.strata is None else model.strata)
    solver = Cox(
        source.matrix,
        source.y,
        np.asarray(model.status) == 1,
        entries=zeros if model.entry is None else np.asarray(model.entry, dtype=float),
        strata=strata.codes,
        offset=source.offset,
        efron=model.ties == "efron",
        params=source.params,
    )
    how = f"{model.ties.title()}'s ties"
    how += f", {len(strata.levels):,} baseline hazards" * (len(strata.levels) > 1)
    groups = getattr(source.fit, "groups", model.groups)
    return Model(
        solver,
        "a Cox model",
        f"Log hazard ratios for {source.response} ({how})",
        source.columns,
        groups=None if groups is None else _groups(groups),
    )


def _negative_binomial(source: GivenFit) -> Model:
    from statsmodels.genmod import families

    model, name = source.fit.model, "a negative binomial model"
    subject = f"Coefficients for the log mean of {source.response}"
    method = getattr(model, "loglike_method", None)
    if method == "geometric":
        family = families.NegativeBinomial(alpha=1.0)
        solver = _independent(source, family)
        return _linear(source, solver, name, f"{subject} (geometric)", family=family)
    power = {"nb1": 1, "nb2": 2}.get(str(method)) or model.parameterization
    return _linear(
        source,
        generalized.NegativeBinomial(_independent(source, families.Poisson()), power),
        name,
        f"{subject} (variance: mean + alpha × mean^{power:g})",
        # Only its link matters, and alpha may be 0.
        family=families.Poisson(),
        ancillary=("alpha",),
        notes=("The p-value of alpha only shows how often a resample is not overdispersed.",),
    )


def _label(value: Any) -> str:
    """Whole numbers that statsmodels has turned into floats are shown whole."""
    return f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)


def _with_labels(model: Model, labels: list[Any], codes: np.ndarray) -> Model:
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(dtype=float)
    return replace(model, labels=numbers[codes])


def _ordinal(source: GivenFit) -> Model:
    model, codes = source.fit.model, source.y.astype(np.intp)
    known = {"logistic_gen": "logit", "norm_gen": "probit"}.get(type(model.distr).__name__)
    labels, terms = list(model.labels), tuple(map(str, model.exog_names))
    solver = categories.Ordinal(
        source.matrix,
        codes,
        list(map(_label, labels)),
        source.offset,
        known or model.distr,
        source.params,
    )
    link = known or getattr(getattr(model.distr, "dist", model.distr), "name", "its own")
    found = Model(
        solver,
        "an ordinal regression",
        f"Coefficients and thresholds for {source.response} (link: {link})",
        terms,
        ancillary=terms[len(source.columns) :],
        notes=(
            "As in statsmodels, each threshold after the first is the logarithm of its step from "
            "the one before.",
        ),
    )
    return _with_labels(found, labels, codes)


def _multinomial(source: GivenFit) -> Model:
    model, codes = source.fit.model, source.y.astype(np.intp)
    labels = fitted.outcomes_of(model)
    names, response = list(map(_label, labels)), source.response
    terms = tuple(f"{response}={name}: {term}" for name in names[1:] for term in source.columns)
    constant = np.tile(np.ptp(source.matrix, axis=0) == 0, len(names) - 1)
    found = Model(
        categories.Multinomial(source.matrix, codes, names, source.params),
        "a multinomial logit",
        f"Coefficients for the log odds of each value of {response} against {names[0]}",
        terms,
        intercepts=tuple(np.array(terms)[constant].tolist()),
        per_column=len(names) - 1,
    )
    return _with_labels(found, labels, codes)


_READERS: dict[str, Callable[[GivenFit], Model]] = {
    "QuantReg": _quantile,
    "RLM": _robust,
    "MixedLM": _mixed,
    "GEE": _gee,
    "PHReg": _cox,
    "NegativeBinomial": _negative_binomial,
    "NegativeBinomialP": _negative_binomial,
    "OrderedModel": _ordinal,
    "MNLogit": _multinomial,
}
