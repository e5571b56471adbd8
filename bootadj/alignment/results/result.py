"""What `align` returns."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootadj.alignment.inference import glm
from bootadj.alignment.results import comparison, plots
from bootadj.alignment.results.outcomes import (
    WeightedEstimates,
    WeightedFit,
    fit_outcome,
    joint_test_note,
)
from bootadj.alignment.study import Study
from bootadj.arguments import entry_point
from bootadj.design.predictor import Predictor
from bootadj.errors import DataError
from bootadj.r.portable import RList
from bootadj.report.result import Result, result_class
from bootadj.report.summary import Summary, Table, level, number
from bootadj.resampling.runner import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BALANCE_ROWS = 12
_RATIOS = {"Logit": "odds ratio", "Log": "ratio of means"}


@result_class
class Alignment(Result):
    """Weights that align the groups' covariates, from a formula with no response.

    Attributes
    ----------
    nobs : int
        The rows used.
    """

    nobs: int
    _study: Study
    _family: Any

    @property
    def weights(self) -> pd.Series:
        """Each used row's weight, under the caller's index. The mean is 1 within each group."""
        study = self._study
        return pd.Series(
            study.weighting.weights, study.table.index.copy(), name="weight", copy=True
        )

    @property
    def ess(self) -> pd.Series:
        """Each group's effective sample size, (Σw)² / Σw²."""
        return self._study.group_table()["ess"]

    @property
    def distance(self) -> float:
        """The distance T after weighting: the largest, when several groups move."""
        return max(moved.after for moved in self._study.weighting.moved)

    @property
    def distance_before(self) -> float:
        """The distance T without weights."""
        return max(moved.before for moved in self._study.weighting.moved)

    @property
    def tolerance(self) -> float:
        """The t given or chosen by a rule. Under ``"auto"``, the t that gives the same weights."""
        moves = self._study.weighting.moved
        return max(moved.after if moved.tolerance is None else moved.tolerance for moved in moves)

    def balance(self) -> pd.DataFrame:
        """Each covariate column in each moving group beside its target, before and after.

        The columns are ``group``, then ``mean``, ``target_mean``, ``smd`` (standardised mean
        difference), ``variance_ratio`` and ``ks`` (the largest gap between the distribution
        functions), each with ``_before`` and ``_after``. A variance ratio is infinite where the
        target is constant.
        """
        return self._study.balance_table()

    @entry_point
    def fit(
        self, formula: str, family: Any = None, *, se: str | None = None, missing: str = "drop"
    ) -> WeightedFit:
        """Fit any outcome model under the weights.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ group * x"``. It may use any column of the aligned data.
        family, se : optional
            As in `align`, whose choices are the defaults.
        missing : {"drop", "raise"}

        Returns
        -------
        WeightedFit
            Its `group_test` is the joint test of every term that involves the groups.
        """
        family = self._family if family is None else family
        fit = fit_outcome(self._study, formula, family, se or self._study.se, missing)
        return fit._with_warnings(self.warnings)

    @entry_point
    def compare(
        self,
        statistic: str | Callable[[np.ndarray, np.ndarray], float] = "median",
        *,
        response: str | None = None,
        n_resamples: int | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> comparison.WeightedComparison:
        """Compare a weighted statistic between the groups, aligning again in each resample.

        Parameters
        ----------
        statistic : {"median", "mean", "rank"} or callable
            A callable takes one group's sorted values and their weights, and returns a number.
        response : str, optional
            A column or an expression; by default the formula's response.
        n_resamples, rng, n_jobs, progress : optional
            By default, what `align` was given.
        """
        given = self._study.run
        run = Run.of(
            given.n_resamples if n_resamples is None else n_resamples,
            rng,
            given.n_jobs if n_jobs is None else n_jobs,
            given.progress if progress is None else progress,
        )
        run = replace(run, streams=given.streams) if rng is None else run
        return comparison.compare(self._study, statistic, response, run)._with_warnings(
            self.warnings
        )

    def _tidy(self, alpha: float) -> pd.DataFrame:
        return self.balance().rename_axis("term").reset_index()

    def _summary(self, alpha: float) -> Summary:
        study = self._study
        largest = " (largest over the groups)" if len(study.weighting.moved) > 1 else ""
        distances = f"{number(self.distance_before)} before, {number(self.distance)} after{largest}"
        notes = ["Only the covariates named are balanced, each on its own (marginally)."]
        if study.tolerance == "auto":
            rule = "auto (penalty equal to the moving group's size)"
        elif isinstance(study.tolerance, str):
            rule = f"{number(self.tolerance)}, by the paper's {study.tolerance} rule"
            notes.append(
                "The paper's rules stop at the imbalance that chance would give. That leaves a "
                "bias as large as the standard error, which no interval here allows for."
            )
        else:
            rule = f"{number(self.tolerance)}, as given"
        if all(moved.solution.penalty == 0 for moved in study.weighting.moved):
            notes.append("The groups were already within the tolerance, so every weight is 1.")
        return Summary(
            "Covariate alignment",
            f"Weights for {study.movement()}.",
            [*study.facts(), ("Tolerance", rule), ("Distance T", distances)],
            [self._group_table(), self._balance_table()],
            notes,
        )

    def _group_table(self) -> Table:
        table = self._study.group_table().drop(columns="smallest_weight")
        table["top_5_percent_share"] = table["top_5_percent_share"].map("{:.1%}".format)
        table.columns = ["rows", "effective size", "largest weight", "weight in top 5% of rows"]
        return Table.of(table, "Weights (mean 1 in each group)")

    def _balance_table(self) -> Table:
        table, title = self.balance(), "Balance (SMD: standardised mean difference from the target)"
        if len(table) > _BALANCE_ROWS:
            title += f"; the {_BALANCE_ROWS} worst of {len(table)}, all of them in balance()"
            table = table.iloc[np.argsort(-table["smd_after"].abs().to_numpy())[:_BALANCE_ROWS]]
        if len(self._study.weighting.moved) > 1:
            table = table.set_index("group", append=True)
        shown = table[["smd_before", "smd_after", "ks_before", "ks_after"]]
        shown = shown.map(lambda value: f"{round(value, 3) + 0.0:.3f}")
        shown.columns = ["SMD before", "SMD after", "KS before", "KS after"]
        return Table.of(shown, title)

    def _outcome_model(self) -> glm.OutcomeModel | None:
        return None

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        study = self._study
        return {
            "ecdf": functools.partial(plots.ecdf, study),
            "density": functools.partial(plots.density, study),
            "balance": functools.partial(plots.balance, study),
            "weights": functools.partial(plots.weights, study),
            "tradeoff": functools.partial(plots.tradeoff, study, self._outcome_model()),
        }

    def _to_r(self) -> RList:
        study = self._study
        fields = {
            "formula": study.formula.text,
            "weights": self.weights,
            "ess": self.ess,
            "groups": study.group_table().reset_index(),
            "balance": self.balance().reset_index(),
            "distance": self.distance,
            "distance.before": self.distance_before,
            "tolerance": self.tolerance,
            "nobs": self.nobs,
        }
        return RList(("bootadj_align", "list"), fields)


@result_class
class AlignedComparison(WeightedEstimates, Alignment):
    """The weighted fit of ``y ~ group``, with the alignment behind it.

    `params` is on the link scale: ``Intercept`` is the first group, and each other term is a later
    group minus the first.
    """

    _model: glm.OutcomeModel
    _outcome: str
    _unadjusted: WeightedFit

    @property
    def unadjusted(self) -> pd.Series:
        """The same coefficients without weights."""
        return self._unadjusted.params

    @property
    def unadjusted_fit(self) -> WeightedFit:
        """The fit without weights, with its standard errors."""
        return self._unadjusted

    def _summary(self, alpha: float) -> Summary:
        study, link = self._study, type(self._family.link).__name__
        alignment, response = Alignment._summary(self, alpha), study.formula.response
        what = {
            "Identity": f"Difference in mean {response}",
            "Logit": f"Log odds ratio of {response}",
            "Log": f"Log ratio of mean {response}",
        }.get(link, f"Difference in mean {response} on the {link.lower()} scale")
        notes = []
        if link in _RATIOS:
            rows = self._tidy(alpha).set_index("term")[["estimate", "conf_low", "conf_high"]]
            with np.errstate(over="ignore"):
                ratios = np.exp(rows.iloc[1:]).map(number)
            notes += [
                f"Aligned {_RATIOS[link]} for {term}: {ratio} "
                f"({level(alpha)} interval {low} to {high})."
                for term, ratio, low, high in ratios.itertuples()
            ]
        if len(self._terms) > 2 and np.linalg.matrix_rank(self._cov[1:, 1:]) == len(self._cov) - 1:
            notes.append(joint_test_note(self.wald_test(), "no difference among the groups"))
        return Summary(
            "Aligned comparison",
            f"{what}, {study.direction()}, after {study.movement()}.",
            [*alignment.facts, ("Outcome", self._outcome), self._error_fact()],
            [
                self._coefficient_table(alpha, "Aligned"),
                self._unadjusted._coefficient_table(alpha, "Unadjusted"),
                *alignment.tables,
            ],
            [*notes, *alignment.notes, *self._cautions()],
        )

    def _model_of_the_mean(self) -> Predictor:
        formula = self._study.formula
        raise DataError(
            "predict and effects need an outcome model. For the groups' means, call them on "
            f"fit('{formula.response} ~ {formula.compared}')."
        )

    def _outcome_model(self) -> glm.OutcomeModel:
        return self._model

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        return {**Alignment._plots(self), **WeightedEstimates._plots(self)}

    def _to_r(self) -> RList:
        described = Alignment._to_r(self)
        estimates = {**WeightedEstimates._to_r(self).fields, "unadjusted": self.unadjusted}
        return replace(described, fields={**estimates, **described.fields})
