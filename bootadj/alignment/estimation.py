"""From the weights and a response to the comparison of the groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootadj.alignment.diagnostics import check_residual_imbalance
from bootadj.alignment.inference import glm
from bootadj.alignment.inference.uncertainty import KINDS
from bootadj.alignment.inputs.sample import Cohort
from bootadj.alignment.learning.augmented import FEWEST_ROWS, Augmented
from bootadj.alignment.learning.learners import Learner, OwnLearner
from bootadj.alignment.results.aligned import AlignedComparison
from bootadj.alignment.results.outcomes import WeightedFit, estimates
from bootadj.alignment.results.subgroups import SubgroupComparison
from bootadj.alignment.study import Study
from bootadj.arguments import check_choice
from bootadj.design.models.families import family_label, read_outcome
from bootadj.errors import DataError
from bootadj.numerics.families import traits


@dataclass(frozen=True)
class OutcomeSettings:
    """The arguments of `align` that shape the estimate and its standard error."""

    family: Any
    se: str | None
    learner: Learner | None

    def __post_init__(self) -> None:
        if self.se is not None:
            check_choice("se", self.se, KINDS)

    def check(self, sample: Cohort) -> None:
        """Refuse a learner that would have nothing to do, or too little to learn from."""
        if self.learner is None:
            return
        if not sample.model.formula.response:
            raise DataError("augment= models the outcome, so the formula needs a response.")
        if sample.target.kind == "margins":
            raise DataError(
                "augment= needs the target's rows to predict for. Margins are met exactly, which "
                "already does all that a linear model could. Leave it out, or give a frame as "
                "target."
            )
        if self.se in ("fixed", "model"):
            raise DataError(
                f"se={self.se!r} is for the weights alone. With augment=, leave se= out."
            )
        for code, label, rows in sample.by_cell(sample.groups.codes):
            if len(rows) < FEWEST_ROWS and code != sample.target.toward:
                raise DataError(
                    f"The group {label} has {len(rows)} rows, and augment= needs {FEWEST_ROWS} to "
                    "learn from. Leave it out."
                )


@dataclass(frozen=True)
class Outcome:
    """``y ~ group``, within any subgroups. `design` has the model matrix's row for each cell."""

    model: glm.OutcomeModel
    design: np.ndarray
    terms: tuple[str, ...]
    described: str

    @classmethod
    def of(cls, sample: Cohort, family: Any) -> Outcome:
        response, groups, subgroups = sample.model.response(), sample.groups, sample.subgroups
        y, described = read_outcome(response, family)
        _check_varies(sample, y, response.name, family)
        design, cells = np.eye(len(groups.levels)), groups.codes
        design[:, 0] = 1
        terms = ["Intercept", *(f"{groups.name}[T.{level}]" for level in groups.levels[1:])]
        if subgroups is not None:
            within = [f"{subgroups.name}[{level}]" for level in subgroups.levels]
            terms = within + [f"{level}:{term}" for term in terms[1:] for level in within]
            cells = subgroups.codes * len(design) + cells
            design = np.hstack([np.kron(np.eye(len(within)), one[:, None]) for one in design.T])
        model = glm.OutcomeModel.of(design.T[:, cells].T, y, sample.model.offset(), family)
        return cls(model, design, tuple(terms), f"{described}; {family_label(family)}")


def _check_varies(sample: Cohort, y: np.ndarray, name: str, family: Any) -> None:
    varies = False
    for _, label, own in sample.by_cell(y):
        varies |= bool(np.ptp(own))
        if traits(family).at_edge(own.mean()):
            raise DataError(
                f"The outcome is separated: {name} is {own[0]:g} in every row of {label}, so the "
                "contrast on the link scale is infinite. Use family='gaussian' for a difference "
                "in means or proportions."
            )
    if not varies:
        raise DataError(
            f"{name} is constant within every group, so it has no standard error. "
            "For the weights alone, leave the response out of the formula."
        )


def compare_groups(
    study: Study, outcome: Outcome, learner: Learner | None, seed: int
) -> AlignedComparison:
    formula, model, terms, weighting = study.formula, outcome.model, outcome.terms, study.weighting
    count = len(study.subgroups.levels) if study.subgroups else 1
    baselines = terms[:count] if study.subgroups and len(terms) > count else ()
    unaligned = replace(study, weighting=weighting.unaligned())
    plain_se = "linearized" if study.se == "bootstrap" else study.se
    within = f", by {study.subgroups.name}" if study.subgroups else ""
    unadjusted = WeightedFit(
        **estimates(unaligned, glm.fit(model, unaligned.weighting.weights), terms, plain_se),
        _formula=f"{formula.response} ~ {formula.compared}{within}",
        _outcome=outcome.described,
        _group_terms=terms[count:],
        _ancillary=baselines,
        _weighted=False,
    )
    fit, augmented = glm.fit(model, weighting.weights), None
    if learner is not None:
        rows = (study.covariates.values, study.cluster_codes)
        augmented = Augmented(learner, fit, outcome.design, weighting, *rows, seed, study.run)
    result = (SubgroupComparison if study.subgroups else AlignedComparison)(
        **estimates(study, fit, terms, study.se, augmented),
        _family=model.family,
        _model=model,
        _outcome=outcome.described,
        _ancillary=baselines,
        _unadjusted=unadjusted,
        _learner=learner.label if learner else "",
        _plain=fit.params if learner else None,
    )
    # Our own full learner holds the check's model, so it would find nothing.
    if not (isinstance(learner, OwnLearner) and learner.curved):
        remedy = "Use augment=True" + ("." if learner or study.n_pairs else ", or joint=True.")
        checked = terms[count:] or terms
        check_residual_imbalance(study, result, (augmented or fit).scores, checked, remedy)
    return result
