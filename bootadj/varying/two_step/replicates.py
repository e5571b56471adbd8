"""The two bootstraps. Each gives the replicates' departures from the raw estimates."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from bootadj.errors import DataError, warn
from bootadj.resampling import draws
from bootadj.resampling.runner import Run, check_replicate_size, run_replicates
from bootadj.varying.core.inference import Sample
from bootadj.varying.core.kernels import Kernel
from bootadj.varying.core.wild import departures
from bootadj.varying.two_step.inputs import SectionedRows
from bootadj.varying.two_step.local import RawFit, raw_estimates
from bootadj.varying.two_step.sections import Sections


def by_subject(values: np.ndarray, rows: SectionedRows) -> sparse.csc_array:
    """`values`, row by column, summed into a matrix of (time, column) by subject."""
    width = values.shape[1]
    places = (rows.sections.time[:, None] * width + np.arange(width)).ravel()
    shape = (len(rows.sections.sizes) * width, rows.subjects.max() + 1)
    return sparse.csc_array((values.ravel(), (places, np.repeat(rows.subjects, width))), shape)


def degrees_terms(fit: RawFit, rows: SectionedRows) -> tuple[np.ndarray, np.ndarray]:
    """What `Sample` needs for degrees of freedom: its `variances` and `overlaps`."""
    variances = rows.sections.totals(fit.weights**2)
    units = variances.mean(axis=0)
    shares = [by_subject(w[:, None], rows) for w in (fit.weights**2 / units).T]
    return variances / units, np.array([(share @ share.T).toarray() for share in shares])


def wild(fits: list[RawFit], rows: SectionedRows, run: Run) -> list[Sample]:
    """The estimator is linear in the response, so a replicate is the subjects' influences, each
    times its own multiplier. All the `fits` share the multipliers."""
    check_replicate_size(run.n_resamples, fits[0].raw.size * len(fits))
    influence = by_subject(np.hstack([fit.influence for fit in fits]), rows)
    drawn = departures(influence, run).reshape(run.n_resamples, len(fits[0].raw), len(fits), -1)
    return [
        Sample(fit.raw, drawn[:, :, i], floors(rows.sections), degrees_terms(fit, rows))
        for i, fit in enumerate(fits)
    ]


def resample_subjects(
    fit: RawFit, rows: SectionedRows, bandwidth: float, kernel: Kernel, run: Run
) -> Sample:
    """Draw whole subjects with replacement, and fit step 1 again at the same bandwidth."""
    sections, subjects, key = rows.sections, rows.subjects, np.uint64(run.streams.key)
    task = functools.partial(_subjects_batch, sections, subjects, bandwidth, kernel, key)
    batch_size = int(np.clip(50_000 // len(subjects), 1, 50))
    drawn = run_replicates(task, run, width=fit.raw.size, batch_size=batch_size) - fit.raw
    failed = np.isnan(drawn)
    if (share := failed.any(axis=2).mean(axis=0).max()) > 0.5:
        raise DataError(
            f"At one time, {share:.0%} of the resamples of subjects cannot be fitted, as a "
            "predictor varies in too few of them. Use bootstrap='wild'."
        )
    if count := int(failed.any(axis=(1, 2)).sum()):
        warn(
            "failed-resamples",
            f"In {count:,} of the {run.n_resamples:,} resamples, the subjects drawn could not "
            "give every raw estimate. Those keep their original values, so the intervals may be "
            "too narrow. bootstrap='wild' has no such failures.",
            figure=count,
        )
    return Sample(fit.raw, np.where(failed, 0.0, drawn), floors(sections), None)


def _subjects_batch(
    sections: Sections,
    subjects: np.ndarray,
    bandwidth: float,
    kernel: Kernel,
    key: np.uint64,
    start: int,
    stop: int,
) -> np.ndarray:
    out = np.full((stop - start, len(sections.sizes), sections.x.shape[1]), np.nan)
    rows = np.arange(len(subjects))
    for i, counts in enumerate(draws.counts(key, start, stop, subjects.max() + 1)):
        resample, times = sections.take(np.repeat(rows, counts[subjects].astype(np.intp)))
        out[i, times] = raw_estimates(resample, bandwidth, kernel)
    return out


def floors(sections: Sections) -> np.ndarray:
    """For each term, the size of its estimates' rounding error, with room to spare."""
    sensitivity = np.linalg.norm(sections.to_terms, axis=2).mean(axis=0)
    return 1e-12 * np.abs(sections.y).max() * sensitivity
