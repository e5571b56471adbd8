"""`boot_test`: a test that resamples under the null hypothesis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootadj.arguments import (
    check_alternative,
    check_choice,
    check_count,
    check_flag,
    check_number,
    entry_point,
)
from bootadj.bootstrap.core.distribution import Deferred, Distribution, Variances
from bootadj.bootstrap.core.engine import nested_variances, report_failures, resample
from bootadj.bootstrap.core.estimators import Estimator, quietly, replicate
from bootadj.bootstrap.core.result import BootResult, Description
from bootadj.bootstrap.core.units import Draws, Units, crossed, lay_out, option_groups
from bootadj.bootstrap.hypothesis.null import MeanVariance, Rescaled, p_value, pivot
from bootadj.bootstrap.hypothesis.result import BootTestResult
from bootadj.bootstrap.statistic.definitions import Named, as_named
from bootadj.bootstrap.statistic.functions import Function, n_required, name_of
from bootadj.bootstrap.statistic.named import Difference, compile_statistic
from bootadj.design.factors import Grouping
from bootadj.design.model import ModelFrame, read_model
from bootadj.errors import DataError, InferenceWarning, listed, warn
from bootadj.report.summary import rows_used
from bootadj.resampling.kinds import ORDINARY, PERMUTATION
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Observed, Scheme


@entry_point
def boot_test(
    formula: str,
    data: Any = None,
    statistic: str | Callable[..., Any] = "mean",
    *,
    method: str = "bootstrap",
    alternative: str = "two-sided",
    mu: float = 0.0,
    studentize: bool | None = None,
    n_inner: int | None = None,
    strata: Any = None,
    cluster: Any = None,
    n_resamples: int = 9999,
    missing: str = "drop",
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> BootTestResult:
    """Test a statistic of two groups, or of one sample, by resampling under the null hypothesis.

    Parameters
    ----------
    formula : str
        ``"y ~ group"`` for the first level minus the second, or ``"y ~ 1"`` for one sample.
    data : frame, dict or path, optional
        By default the formula's names are the caller's variables.
    statistic : str or callable
        ``"mean"``, ``"median"``, ``"var"``, ``"std"``, `quantile`, `trimmed_mean`, or a function
        of one group's values. A function of two arguments gets both groups, and makes the
        comparison itself.
    method : {"bootstrap", "permutation"}
        The bootstrap tests that the statistic is the same, and lets the groups differ otherwise.
        Permutation tests that their whole distributions are the same, and is exact.
    alternative : {"two-sided", "less", "greater"}
        Where the estimate lies from `mu` if the null hypothesis is false.
    mu : float
        The value under the null hypothesis.
    studentize : bool, optional
        Whether to divide each resample's statistic by its own standard error. By default the
        bootstrap does for the mean, and for any other statistic if `n_inner` is given.
    n_inner : int, optional
        Find those standard errors from this many resamples of each resample.
    strata : str or array, optional
        Resample or permute within these blocks.
    cluster : str or array, optional
        Resample or permute these groups of rows whole. Each must lie in one group.
    n_resamples : int
        The least possible p-value is 1 / (`n_resamples` + 1).
    missing : {"drop", "raise"}
        Incomplete rows are dropped and counted, or refused.
    rng : int, Generator or RRandom, optional
        The seed.
    n_jobs : int, optional
        How many workers; -1 is one for each core. By default a compiled statistic uses every
        core and a function uses one.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    BootTestResult

    Examples
    --------
    >>> import bootadj as ba
    >>> result = ba.boot_test("age ~ vote", ba.datasets.load("anes96"), rng=1)
    >>> round(result.estimate, 2), round(result.pvalue, 1)
    (-1.79, 0.1)
    """
    draws = Draws.of(n_resamples, rng, n_jobs, progress)
    permuted = check_choice("method", method, ("bootstrap", "permutation")) == "permutation"
    alternative, mu = check_alternative(alternative), check_number("mu", mu)
    named = as_named(statistic, one_column=True)
    n_inner = None if n_inner is None else check_count("n_inner", n_inner, 2)
    studentize = _check_studentizing(studentize, n_inner, named, permuted)
    frame = read_model(
        formula, data, options={"strata": strata, "cluster": cluster}, missing=missing
    )
    sample = _Sample.read(frame, named or statistic, permuted)
    sample.check(permuted, mu)
    layout = sample.layout
    estimator = sample.estimator(layout.plan)
    layout.warn_if_thin()

    # The permutations come first, where R's stream would have them.
    shuffles = draws.scheme(sample.blocks.plan, PERMUTATION) if permuted else None
    scheme = draws.scheme(layout.plan, ORDINARY)
    terms = (sample.label,)
    distribution = resample(estimator, terms, scheme, draws.run, as_r=draws.follows_r(ORDINARY))
    if studentize:
        variances = _variances(sample, estimator, scheme, draws, n_inner, distribution)
        distribution = replace(distribution, variances=Deferred.of(variances))
    gap = float(estimator.estimate[0]) - mu
    if shuffles is not None:
        observed, null = _permutation_null(sample, shuffles, draws, mu, studentize)
    else:
        null = distribution.replicates[:, 0] - estimator.estimate[0]
        observed = gap
        if studentize:
            null = pivot(null, variances.replicates[:, 0])
            observed = float(pivot(np.array(gap), variances.estimate[0]))
        elif sample.is_spread:
            null = replicate(Rescaled(estimator, mu), scheme, draws.run)[:, 0]
    null = _usable(null, observed)
    doubled = permuted and sample.blocks.strata is not None and alternative == "two-sided"
    description = Description(
        title="Permutation test" if permuted else "Bootstrap test",
        lead=sample.subject,
        facts=(
            ("Rows", rows_used(frame.nobs, frame.n_dropped)),
            *sample.facts,
            draws.fact(ORDINARY),
            *([("Inner resamples", f"{n_inner:,}")] if n_inner else []),
        ),
        scheme=ORDINARY.name,
    )
    positions = None if frame.kept.all() else np.flatnonzero(frame.kept)
    return BootTestResult(
        statistic=observed,
        pvalue=p_value(null, observed, alternative, doubled=doubled),
        alternative=alternative,
        mu=mu,
        method=method,
        _null=null,
        _doubled=doubled,
        _studentized=studentize,
        _formula=frame.formula.text,
        _bootstrap=BootResult._of(distribution, scheme, description, positions),
    )


def _check_studentizing(
    asked: Any, n_inner: int | None, named: Named | None, permuted: bool
) -> bool:
    is_mean = named is not None and named.kind == "mean"
    if named is not None and named.kind == "corr":
        raise DataError("boot_test takes one response. For a correlation, use boot or boot_lm.")
    if n_inner is not None and (permuted or asked is False):
        raise DataError("n_inner studentizes the bootstrap method. Leave it out here.")
    if asked is None:
        return n_inner is not None or (is_mean and not permuted)
    if check_flag("studentize", asked) and not is_mean and n_inner is None:
        raise DataError(
            "Only the mean has a formula for its standard error. To studentize another statistic, "
            "give n_inner= with method='bootstrap'."
        )
    return bool(asked)


@dataclass(frozen=True)
class _Sample:
    """`layout` resamples within the groups, and `blocks` permutes between them."""

    name: str
    y: np.ndarray
    statistic: Any
    groups: Grouping | None
    layout: Units
    blocks: Units

    @classmethod
    def read(cls, frame: ModelFrame, statistic: Any, permuted: bool) -> _Sample:
        response = frame.response()
        groups = frame.grouping() if frame.terms().terms else None
        strata, cluster = option_groups(frame, "strata"), option_groups(frame, "cluster")
        layout = blocks = lay_out(frame.nobs, strata, cluster)
        if groups is not None:
            if len(groups.levels) > 2:
                raise DataError(
                    f"{groups.name} has {len(groups.levels):,} groups ({listed(groups.levels)}), "
                    "and the test compares two. Select two, or use boot_lm and its wald_test()."
                )
            in_second = blocks.plan.per_unit(groups.codes)
            if (in_second % blocks.plan.per_unit(np.ones(frame.nobs))).any():
                raise DataError(
                    f"Some clusters have rows in both groups of {groups.name}. Test their "
                    "differences with 'y ~ 1', or use boot_lm with cluster=."
                )
            units = np.bincount(in_second > 0)
            if units.min() < 2:
                raise DataError(
                    f"The group {groups.levels[units.argmin()]!r} has one {blocks.unit}, which "
                    "cannot show how it varies. Each group needs several."
                )
            cells = crossed(groups, strata)
            if strata is not None and len(cells.levels) == len(strata.levels):
                raise DataError(f"No stratum has rows from both groups of {groups.name}.")
            if permuted and strata is not None and blocks.plan.n_units < 5 * len(cells.levels):
                warn(
                    "The strata are too small to resample within, so the standard error and the "
                    "interval ignore them. The p-value does not.",
                    InferenceWarning,
                )
                cells = groups
            layout = lay_out(frame.nobs, cells, cluster)
        return cls(response.name, response.numbers(), statistic, groups, layout, blocks)

    def check(self, permuted: bool, mu: float) -> None:
        if permuted and self.groups is None:
            raise DataError("Permutation needs two groups. For one sample, use method='bootstrap'.")
        if permuted and mu != 0 and (self.is_spread or not isinstance(self.statistic, Named)):
            raise DataError(
                "With permutation, mu= shifts a group, so it needs a mean or a quantile."
            )
        if self.is_spread and self.groups is None and mu <= 0:
            raise DataError(f"Give mu=, the {self.statistic!r} under the null hypothesis, above 0.")

    @property
    def is_spread(self) -> bool:
        return isinstance(self.statistic, Named) and self.statistic.kind in ("var", "std")

    @property
    def first(self) -> np.ndarray | None:
        """Which units are in the first group."""
        return None if self.groups is None else self.layout.plan.per_unit(self.groups.codes) == 0

    @property
    def _compares(self) -> bool:
        return self.groups is not None and n_required(self.statistic) == 2

    @property
    def _what(self) -> str:
        return (
            repr(self.statistic) if isinstance(self.statistic, Named) else name_of(self.statistic)
        )

    @property
    def label(self) -> str:
        return (
            self._what if self.groups is None or self._compares else f"difference in {self._what}"
        )

    @property
    def subject(self) -> str:
        text = f"the {self._what} of {self.name}"
        if self.groups is None:
            return text
        one, other = self.groups.levels
        link = "against" if self._compares else "minus that where it is"
        return f"{text} where {self.groups.name} is {one} {link} {other}"

    @property
    def facts(self) -> list[tuple[str, str]]:
        if self.groups is None:
            return self.blocks.facts
        sizes = zip(self.groups.levels, self.groups.sizes, strict=True)
        return [("Groups", ", ".join(f"{g} ({n:,} rows)" for g, n in sizes)), *self.blocks.facts]

    def estimator(self, plan: Plan) -> Estimator:
        function, first = self.statistic, self.first
        if isinstance(function, Named):
            if first is None:
                return compile_statistic(function, self.y[:, None], plan)
            return Difference(function, self.y[:, None], plan, first)
        if first is not None and not self._compares:

            def function(one: np.ndarray, other: np.ndarray) -> Any:
                return np.subtract(self.statistic(one), self.statistic(other))

        estimator = Function(function, (self.y,), plan, first=first)
        if len(estimator.estimate) > 1:
            raise DataError(
                "The statistic of a test must return one number. For several, use boot."
            )
        return estimator


def _variances(
    sample: _Sample,
    estimator: Estimator,
    scheme: Scheme,
    draws: Draws,
    n_inner: int | None,
    distribution: Distribution,
) -> Variances:
    if n_inner is not None:
        return nested_variances(estimator, scheme, draws.run, n_inner, distribution.replicates)
    variance = MeanVariance(sample.y, scheme.plan, sample.first)
    return Variances(variance.estimate, replicate(variance, scheme, draws.run))


def _permutation_null(
    sample: _Sample, scheme: Scheme, draws: Draws, mu: float, studentize: bool
) -> tuple[float, np.ndarray]:
    """The observed statistic and its permutations, once the first group is moved by `mu`."""
    assert sample.groups is not None
    moved = replace(sample, y=sample.y - mu * (sample.groups.codes == 0))
    estimator = moved.estimator(scheme.plan)
    null = replicate(estimator, scheme, draws.run)
    report_failures(estimator, (sample.label,), scheme, null)
    # By the permutations' own arithmetic, so that rounding cannot break a tie with them.
    observed = quietly(estimator, Observed(scheme.plan), 0, 1)[0, 0]
    if not studentize:
        return float(observed), null[:, 0]
    variance = MeanVariance(moved.y, scheme.plan, moved.first)
    null = pivot(null[:, 0], replicate(variance, scheme, draws.run)[:, 0])
    return float(pivot(observed, variance.estimate[0])), null


def _usable(null: np.ndarray, observed: float) -> np.ndarray:
    null = null[~np.isnan(null)]
    if not len(null) or np.isnan(observed):
        raise DataError(
            "The test statistic is undefined, as the data or their resamples are constant."
        )
    if null.min() == null.max():
        warn(
            "The statistic is the same in every resample, as with constant or heavily tied data, "
            "so the p-value says little.",
            InferenceWarning,
        )
    return null
