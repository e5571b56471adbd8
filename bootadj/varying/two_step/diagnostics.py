"""Warnings for the data on which the two-step estimator misleads."""

from __future__ import annotations

import numpy as np

from bootadj.errors import warn
from bootadj.report.summary import number
from bootadj.varying.core.curves import Curves
from bootadj.varying.core.diagnostics import RARE, score_test, subject_sums, warn_of_blur
from bootadj.varying.two_step.inputs import SectionedRows
from bootadj.varying.two_step.local import RawFit
from bootadj.varying.two_step.replicates import by_subject, floors

_EVIDENT = 0.005
# In standard deviations. With a steeper drift, even a distortion too faint to see can mislead.
_STEEP = 2.0
# In standard errors: how far apart the two codings must be.
_APART = 1.75


def warn_of_drift(rows: SectionedRows) -> None:
    """Warn if a variable's average distortion changes with time, which step 1 cannot tell from a
    change in the coefficients. A confounder that drifts but distorts nothing is harmless."""
    sections = rows.sections
    if sections.u is None:
        return

    def within_times(values: np.ndarray) -> np.ndarray:
        return values - (sections.totals(values).T / sections.sizes).T[sections.time]

    u = (sections.u - sections.u.mean()) / sections.u.std()
    powers = np.column_stack([u, u**2])
    spread = within_times(powers)
    order = sections.time / (len(sections.sizes) - 1) - 0.5
    trends = order[:, None] ** np.arange(1, 4)
    trends -= trends.mean(axis=0)

    def drift(values: np.ndarray) -> float:
        """How far their mean moves over the times, or 0 if that could be chance."""
        values = values - values.mean()
        if score_test(trends, values, rows.subjects) > RARE:
            return 0.0
        return float(np.ptp(trends @ np.linalg.lstsq(trends, values, rcond=1e-9)[0]))

    def distortion_drifts(values: np.ndarray) -> bool:
        values = within_times(values)
        if score_test(spread, values, rows.subjects) > _EVIDENT:
            return False
        distortion = powers @ np.linalg.lstsq(spread, values, rcond=1e-9)[0]
        return drift(distortion) > 2 * values.std() / np.sqrt(np.median(sections.sizes))

    moved = drift(u) / spread[:, 0].std()
    variables = zip(
        (rows.response, *rows.matrix.names[1:]), (sections.y, *sections.x.T[1:]), strict=True
    )
    name = next((name for name, values in variables if distortion_drifts(values)), None)
    if name or moved > _STEEP:
        how = (
            f"its mean moves by {moved:.2f} standard deviations" if moved > 0.1 else "in its spread"
        )
        what = f"the distortion of {name}" if name else "any distortion that it causes"
        warn(
            "confounder-drift",
            f"{rows.confounder} drifts with {rows.scale.name} ({how}), and so does {what}. The "
            "two-step estimator takes that for a change in the coefficients, so the curves and "
            "test_constant can show a trend that is not there. Use estimator='pooled'.",
            term=name or (),
            figure=moved,
        )


def indicators(rows: SectionedRows) -> np.ndarray:
    """The terms of an adjusted model that mark one level of a factor, or a yes against a no."""
    x = rows.sections.x
    marks = ((x == 0) | (x == 1)).all(axis=0) & (x == 0).any(axis=0)
    return np.flatnonzero(marks & (rows.confounder is not None))


def warn_of_coding(rows: SectionedRows, fit: RawFit) -> None:
    """Warn if the choice of a reference level decides what a level's effect seems to be.

    An effect is averaged over the rows of its own level, so with the levels swapped it is averaged
    over those of the reference. Chance alone sets the two apart a little.
    """
    sections, terms, marks = rows.sections, np.array(rows.matrix.terms), indicators(rows)
    for term in marks:
        same_factor = marks[terms[marks] == terms[term]]
        reference = np.where(sections.x[:, same_factor].any(axis=1), 0.0, 1.0)
        if not (counts := sections.totals(reference)).all():
            continue
        ours = fit.raw[:, term].mean()
        theirs = np.mean(sections.totals(fit.local[:, term] * reference) / counts)
        # The error of a plain difference of means, which is the same under either coding.
        level = sections.x[:, term]
        shares = level / sections.totals(level)[sections.time] - reference / counts[sections.time]
        error = np.linalg.norm(subject_sums(fit.errors, shares / len(counts), rows.subjects))
        if abs(ours - theirs) > max(
            _APART * error, abs(ours) / 2, abs(theirs) / 2, floors(sections)[term]
        ):
            remedy = " estimator='pooled' does not depend on the coding." * bool(rows.scale.name)
            warn(
                "depends-on-reference-level",
                f"The effect of {rows.matrix.names[term]} depends on which level is the "
                f"reference: it averages {number(ours, 3)}, but with the two swapped it would be "
                f"{number(-theirs, 3)}, not {number(-ours, 3)}. It varies with {rows.confounder}, "
                f"in which the levels differ.{remedy}",
                term=rows.matrix.names[term],
                figure=ours - theirs,
            )


def compare_with_raw(rows: SectionedRows, fit: RawFit, curves: Curves) -> None:
    def squares(values: np.ndarray) -> np.ndarray:
        by_time = by_subject(values, rows)
        return by_time.multiply(by_time).sum(axis=1).reshape(fit.raw.shape)

    variances = fit.weights**2 / np.mean(fit.weights**2, axis=0)
    df = rows.sections.totals(variances) ** 2 / squares(variances)
    errors = np.maximum(np.sqrt(squares(fit.influence)), floors(rows.sections))
    smooth = curves.at(curves.times)
    warn_of_blur(fit.raw, smooth, errors, df, curves.times, rows.matrix.names, rows.scale)
