"""From the weights and a response to the comparison of the groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootadj.alignment.diagnostics import check_residual_imbalance
from bootadj.alignment.inference import glm
from bootadj.alignment.inference.uncertainty import KINDS
from bootadj.alignment.inputs.follow_up import FollowUp, is_censored
from bootadj.alignment.inputs.sample import Cohort
from bootadj.alignment.learning.augmented import FEWEST_ROWS, Augmented
from bootadj.alignment.learning.in_sample import InSample
from bootadj.alignment.learning.learners import EVERY_LEARNER, RIDGE, Learner, OwnLearner
from bootadj.alignment.results.aligned import AlignedComparison
from bootadj.alignment.results.outcomes import WeightedFit, estimates
from bootadj.alignment.results.subgroups import SubgroupComparison
from bootadj.alignment.results.survival import SubgroupSurvival, SurvivalComparison
from bootadj.alignment.study import Study, cell_design
from bootadj.alignment.survival.curves import FromCurves, pseudo_values, timelines
from bootadj.alignment.survival.diagnostics import check_censoring, check_follow_up, last_supported
from bootadj.arguments import check_choice, check_number
from bootadj.design.data.factors import Grouping
from bootadj.design.models.families import family_label, read_outcome
from bootadj.errors import DataError, counted
from bootadj.numerics.families import closed_form, traits


@dataclass(frozen=True)
class OutcomeSettings:
    """The arguments of `align` that shape the estimate and its standard error."""

    family: Any
    se: str | None
    learner: Learner | None
    horizon: float | None = None
    in_sample: bool = False

    def __post_init__(self) -> None:
        if self.se is not None:
            check_choice("se", self.se, KINDS)
        if self.horizon is not None:
            vars(self).update(horizon=check_number("horizon", self.horizon, 0, strict=True))

    def check(self, sample: Cohort) -> None:
        """Refuse those that would mean nothing for this sample."""
        if is_censored(sample.model):
            self._check_survival(sample)
        elif self.horizon is not None:
            raise DataError("horizon= is for a response such as Surv(time, event). Leave it out.")
        if self.in_sample:
            self._check_in_sample(sample)
        if self.learner is not None:
            self._check_learner(sample)

    def _check_survival(self, sample: Cohort) -> None:
        if closed_form(self.family) != "identity" or sample.model.offset() is not None:
            raise DataError("A Surv response takes no family= and no offset(). Leave them out.")
        if self.se == "model":
            raise DataError("se='model' cannot allow for censoring. Leave se= out.")

    def _check_in_sample(self, sample: Cohort) -> None:
        instead = "Leave it out, or use estimand='ATT' or 'ATE'."
        if self.se in ("bootstrap", "fixed", "model"):
            raise DataError(f"se={self.se!r} gives no interval for these rows alone. {instead}")
        if sample.given is not None:
            raise DataError(f"survey_weights= describes a population, not these rows. {instead}")
        for code, label, rows in sample.by_cell(sample.groups.codes):
            if len(rows) < FEWEST_ROWS and sample.target.toward in (code, None):
                raise DataError(
                    f"The group {label} has {len(rows)} rows, and it takes {FEWEST_ROWS} to tell "
                    "its noise from the spread of its effects. Use estimand='ATT' or 'ATE'."
                )

    def _check_learner(self, sample: Cohort) -> None:
        """Refuse one that would have nothing to do, or too little to learn from."""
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


def _terms(groups: Grouping, subgroups: Grouping | None) -> tuple[str, ...]:
    later = [f"{groups.name}[T.{level}]" for level in groups.levels[1:]]
    if subgroups is None:
        return ("Intercept", *later)
    within = [f"{subgroups.name}[{level}]" for level in subgroups.levels]
    return (*within, *(f"{level}:{term}" for term in later for level in within))


@dataclass(frozen=True)
class Outcome:
    """``y ~ group``, within any subgroups.

    Where the outcome depends on the weights, `unaligned` is the one without them, and `refit`
    gives the params under any.
    """

    model: glm.OutcomeModel
    described: str
    unaligned: glm.OutcomeModel | None = None
    refit: Callable[[np.ndarray], np.ndarray] | None = None

    @classmethod
    def of(cls, sample: Cohort, family: Any) -> Outcome:
        response, groups, subgroups = sample.model.response(), sample.groups, sample.subgroups
        y, described = read_outcome(response, family)
        _check_varies(sample, y, response.name, family)
        cells = subgroups.codes * len(groups.levels) + groups.codes if subgroups else groups.codes
        matrix = cell_design(groups, subgroups).T[:, cells].T
        model = glm.OutcomeModel.of(matrix, y, sample.model.offset(), family)
        return cls(model, f"{described}; {family_label(family)}")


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
    study: Study,
    outcome: Outcome,
    learner: Learner | None,
    seed: int,
    kind: type[AlignedComparison] | None = None,
    **fields: Any,
) -> AlignedComparison:
    """`fields` are those that this `kind` of result has beside the usual ones."""
    formula, model, weighting = study.formula, outcome.model, study.weighting
    terms = _terms(study.groups, study.subgroups)
    count = len(study.subgroups.levels) if study.subgroups else 1
    baselines = terms[:count] if study.subgroups and len(terms) > count else ()
    unaligned = replace(study, weighting=weighting.unaligned())
    plain_se = "linearized" if study.se == "bootstrap" else study.se
    within = f", by {study.subgroups.name}" if study.subgroups else ""
    fit = glm.fit(outcome.unaligned or model, unaligned.weighting.weights)
    unadjusted = WeightedFit(
        **estimates(unaligned, fit, terms, plain_se),
        _formula=f"{formula.response} ~ {formula.compared}{within}",
        _outcome=outcome.described,
        _group_terms=terms[count:],
        _ancillary=baselines,
        _weighted=False,
    )
    fit, augmented = glm.fit(model, weighting.weights), None
    if learner is not None:
        rows = (study.covariates.values, study.cluster_codes)
        augmented = Augmented(learner, fit, study.design, weighting, *rows, seed, study.run)
    # A user's learner may be a classifier, and influences are no classes.
    of_effects = EVERY_LEARNER if learner and learner.curved else RIDGE
    in_sample = InSample(study, of_effects, seed) if study.in_sample else None
    result = (kind or (SubgroupComparison if study.subgroups else AlignedComparison))(
        **estimates(
            study, fit, terms, study.se, augmented, in_sample=in_sample, refit=outcome.refit
        ),
        **fields,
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


def compare_survival(
    study: Study, follow_up: FollowUp, settings: OutcomeSettings, seed: int
) -> AlignedComparison:
    """The restricted means, as the weighted means of their pseudo-values."""
    weights, cells = study.weighting.weights, study.weighting.plan.cells
    lines = timelines(follow_up.time, follow_up.event, cells)
    horizon = settings.horizon or last_supported(lines, weights)
    if not horizon:
        raise DataError(
            "A group never has an effective ten at risk, so there is no default horizon. Give "
            "horizon=, the time up to which survival is compared."
        )
    reading = FromCurves(lines, np.array([horizon]), np.linalg.inv(study.design), is_area=True)
    if not (follow_up.event & (follow_up.time < horizon)).any():
        raise DataError(
            f"No event ({follow_up.coding}) comes before the horizon, {horizon:g}, so there is "
            "nothing to compare. Check the event's coding, and the units of horizon=."
        )
    check_follow_up(study, lines, reading.times, "horizon")
    y, matrix = pseudo_values(lines, weights, horizon), study.design.T[:, cells].T
    model = glm.OutcomeModel.of(matrix, y, None, settings.family)
    plain = replace(model, y=pseudo_values(lines, study.weighting.unaligned().weights, horizon))
    events = f"{counted(int(follow_up.event.sum()), 'event')} ({follow_up.coding})"
    outcome = Outcome(model, f"{follow_up.name}, right-censored; {events}", plain, reading.values)
    result = compare_groups(
        study,
        outcome,
        settings.learner,
        seed,
        SubgroupSurvival if study.subgroups else SurvivalComparison,
        horizon=horizon,
        _follow_up=follow_up,
        _is_default_horizon=settings.horizon is None,
    )
    check_censoring(study, lines, reading, result._terms, result._errors)
    return result
