"""What `align` returns for a formula with a response."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootadj.alignment.inference import glm
from bootadj.alignment.learning.crossfit import FOLDS
from bootadj.alignment.results import plots
from bootadj.alignment.results.outcomes import WeightedEstimates, WeightedFit, joint_test_note
from bootadj.alignment.results.result import Alignment, R
from bootadj.design.models.predictor import Predictor
from bootadj.errors import DataError, warn
from bootadj.r.portable import RList
from bootadj.report.result import result_class
from bootadj.report.summary import Summary, level, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In standard errors.
_LEANS = 2
# By the link's name.
_MEANS = {"Identity": "Mean", "Logit": "Log odds of", "Log": "Log of the mean of"}
_DIFFERENCES = {
    "Identity": "Difference in mean",
    "Logit": "Log odds ratio of",
    "Log": "Log ratio of mean",
}
_RATIOS = {"Logit": "odds ratio", "Log": "ratio of means"}


@result_class
class AlignedComparison(WeightedEstimates, Alignment):
    """The weighted fit of ``y ~ group``, with the alignment behind it.

    `params` is on the link scale: ``Intercept`` is the first group, and each other term is a later
    group minus the first.
    """

    _model: glm.OutcomeModel
    _outcome: str
    _unadjusted: WeightedFit
    # For an augmented estimate: the learner's name, and the params from the weights alone.
    _learner: str = ""
    _plain: np.ndarray | None = None

    @property
    def _contrasts(self) -> list[int]:
        """The places of the terms that are of interest."""
        baselines = self._ancillary or ("Intercept",)
        found = [j for j, term in enumerate(self._terms) if term not in baselines]
        return found or list(range(len(self._terms)))

    @property
    def unaugmented(self) -> pd.Series:
        """The coefficients from the weights alone, which without `augment` are `params`."""
        return self._series(self._params if self._plain is None else self._plain)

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
        is_single = len(study.groups.levels) == 1
        alignment, response = Alignment._summary(self, alpha), study.formula.response
        if is_single:
            what = f"{_MEANS.get(link, f'The {link.lower()} of the mean of')} {response}"
        elif link in _DIFFERENCES:
            what = f"{_DIFFERENCES[link]} {response}, {study.direction()}"
        else:
            what = f"Difference in mean {response} on the {link.lower()} scale, {study.direction()}"
        notes = []
        if link in _RATIOS:
            rows = self._tidy(alpha).set_index("term")[["estimate", "conf_low", "conf_high"]]
            with np.errstate(over="ignore"):
                undo = self._family.link.inverse if is_single else np.exp
                ratios = rows.iloc[self._contrasts].transform(undo).map(number)
            kind = "mean" if is_single else _RATIOS[link]
            notes += [
                f"Aligned {kind} for {term}: {ratio} ({level(alpha)} interval {low} to {high})."
                for term, ratio, low, high in ratios.itertuples()
            ]
        own = self._cov[np.ix_(self._contrasts, self._contrasts)]
        if len(own) > 1 and not is_single and np.linalg.matrix_rank(own) == len(own):
            notes.append(joint_test_note(self.wald_test(), "no difference among the groups"))
        facts = [*alignment.facts, ("Outcome", self._outcome)]
        if self._learner:
            folds = f"cross-fitted in {FOLDS} folds" + " of whole clusters" * bool(study.clusters)
            facts.append(("Augmented by", f"{self._learner}, {folds}"))
            notes.append(self._moved_by_learner())
        return Summary(
            ("Aligned estimate" if is_single else "Aligned comparison")
            + ", doubly robust" * bool(self._learner),
            f"{what}, after {study.movement()}.",
            [*facts, self._error_fact()],
            [
                self._coefficient_table(alpha, "Aligned"),
                self._unadjusted._coefficient_table(alpha, "Unadjusted"),
                *alignment.tables,
            ],
            [*notes, *alignment.notes, *self._se_notes()],
        )

    def _furthest(self) -> tuple[str, float, float]:
        """The contrast that augmenting moved most: its plain value, and the move in errors."""
        table = pd.DataFrame({"plain": self.unaugmented, "gap": self.params - self.unaugmented})
        sizes = (table["gap"].abs() / self.bse).iloc[self._contrasts].fillna(0)
        return str(sizes.idxmax()), table["plain"][sizes.idxmax()], sizes.max()

    def _moved_by_learner(self) -> str:
        term, plain, size = self._furthest()
        note = (
            f"The weights alone give {number(plain)} for {term}, {size:.1f} standard errors away."
        )
        if size > _LEANS:
            note += (
                " So the estimate leans on the learner, whose own bias the interval does not allow "
                "for. Try joint=True or another learner, and look at the overlap."
            )
        return note

    def _passed_on(self, result: R, is_new: bool) -> R:
        if self._learner and not is_new and (size := self._furthest()[2]) > _LEANS:
            warn(
                "residual-imbalance",
                "Augmenting moved the means by over two standard errors, so the weights alone "
                "leave a bias. This comparison uses them alone.",
                term=self._furthest()[0],
                figure=size,
            )
        facts = {"Augmented": "no; it uses the weights alone"} if self._learner else {}
        return super()._passed_on(result, is_new)._with_facts(facts)

    def _error_fact(self) -> tuple[str, str]:
        name, words = super()._error_fact()
        if self._learner and self._se == "bootstrap":
            return name, f"{words}, with the learner's predictions held"
        few = ", allowing for the clusters' leverage" * (
            self._se == "adjusted" and bool(self._study.clusters)
        )
        return name, f"sandwich of the residuals out of fold{few}" if self._learner else words

    def _model_of_the_mean(self) -> Predictor:
        formula = self._study.formula
        if self._learner:
            raise DataError(
                "An augmented estimate has no model to predict from, and its params are the "
                "effects already. For another scale use derive(), or another family=."
            )
        raise DataError(
            "predict and effects need an outcome model. For the groups' means, call them on "
            f"fit('{formula.response} ~ {formula.compared}')."
        )

    def _outcome_model(self) -> tuple[glm.OutcomeModel, dict[int, str]]:
        return self._model, {j: self._terms[j] for j in self._contrasts}

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        def coefficients(ax: Any, alpha: float = 0.05) -> Figure:
            return plots.coefficients(self.tidy(alpha).iloc[self._contrasts], alpha, ax)

        return {**Alignment._plots(self), "coefficients": coefficients}

    def _to_r(self) -> RList:
        described = Alignment._to_r(self)
        estimates = {**WeightedEstimates._to_r(self).fields, "unadjusted": self.unadjusted}
        return replace(described, fields={**estimates, **described.fields})
