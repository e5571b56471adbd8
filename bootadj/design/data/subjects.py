"""Long data, in which a subject has a row for each visit: rows are matched by ID alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.design.data.factors import Grouping
from bootadj.errors import DataError, counted, listed, record_fact


@dataclass(frozen=True)
class Visits:
    """`rows` has the rows of each visit, in the order of their subjects."""

    visits: Grouping
    subjects: Grouping
    rows: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, visits: Grouping | None, subjects: Grouping) -> Visits:
        if visits is None:
            raise DataError("subject= pairs the rows of long data, so write 'response ~ visit'.")
        keys = visits.codes.astype(np.int64) * len(subjects.levels) + subjects.codes
        order = np.argsort(keys)
        again = order[1:][np.diff(keys[order]) == 0]
        if len(again):
            first, others = again[0], len(np.unique(subjects.codes[again])) - 1
            raise DataError(
                f"{subjects.name} {subjects.levels[subjects.codes[first]]!r} has "
                f"{(keys == keys[first]).sum():,} rows where {visits.name} is "
                f"{visits.levels[visits.codes[first]]!r}"
                + f" ({counted(others, 'other subject')} too)"
                * bool(others)
                + ", so its values cannot be matched. Keep one row for each subject and visit, or "
                "average them. If IDs are reused, give each subject its own, as in site:id."
            )
        return cls(visits, subjects, tuple(np.split(order, np.cumsum(visits.sizes)[:-1])))

    def complete(self, missing: str) -> np.ndarray:
        """The rows of the subjects who have every visit, with a column for each visit."""
        subjects, count = self.subjects, len(self.rows)
        whole = subjects.sizes == count
        every = f"{'both' if count == 2 else f'all {count:,}'} levels of {self.visits.name}"
        if not whole.any():
            raise DataError(
                f"No {subjects.name} has {every}. Check that the IDs are the same at each visit; "
                "groups of different subjects are not paired."
            )
        lacking = self._lacking(missing)
        left_out = f"; {len(lacking):,} without {'is' if len(lacking) == 1 else 'are'} left out"
        record_fact(
            "Subjects",
            f"{whole.sum():,} with {every}, matched by {subjects.name}" + left_out * bool(lacking),
        )
        return np.column_stack([rows[whole[subjects.codes[rows]]] for rows in self.rows])

    def _lacking(self, missing: str) -> list[object]:
        """The subjects who miss a visit, if that is allowed."""
        subjects = self.subjects
        lacking = [subjects.levels[i] for i in np.flatnonzero(subjects.sizes < len(self.rows))]
        if lacking and missing == "raise":
            raise DataError(
                f"A visit is missing for {subjects.name} {listed(lacking, 5)}. Fill it in, or use "
                "missing='drop'."
            )
        return lacking

    def in_pairs(self, missing: str) -> tuple[np.ndarray, ...]:
        """Each visit's rows, for comparisons that each use the subjects with both their visits."""
        subjects, linked = self.subjects, self.subjects.sizes > 1
        if not linked.any():
            raise DataError(
                f"No {subjects.name} has two levels of {self.visits.name}. Check that the IDs are "
                "the same at each visit; groups of different subjects are not paired."
            )
        self._lacking(missing)
        alone = int((~linked).sum())
        record_fact(
            "Subjects",
            f"{linked.sum():,}, matched by {subjects.name}; a comparison uses those with both its "
            "visits" + f", which leaves out {alone:,} with only one" * bool(alone),
        )
        return tuple(rows[linked[subjects.codes[rows]]] for rows in self.rows)

    def constant(self, grouping: Grouping | None, rows: np.ndarray) -> Grouping | None:
        """A `grouping` of whole subjects, such as their clinics, for one of each one's `rows`."""
        if grouping is None:
            return None
        subjects = self.subjects
        own = np.empty(len(subjects.levels), np.intp)
        own[subjects.codes] = grouping.codes
        if len(split := np.unique(subjects.codes[own[subjects.codes] != grouping.codes])):
            raise DataError(
                f"{grouping.name} changes within {subjects.name} "
                f"{listed([subjects.levels[i] for i in split], 5)}. With subject=, strata and "
                "clusters must hold whole subjects."
            )
        used, codes = np.unique(grouping.codes[rows], return_inverse=True)
        return Grouping(grouping.name, codes, tuple(grouping.levels[i] for i in used))


def shared(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the subjects that two visits share stand in each, given their codes in order."""
    return np.flatnonzero(np.isin(first, second)), np.flatnonzero(np.isin(second, first))


def check_shared(count: int, factor: str, one: object, other: object) -> None:
    if count < 2:
        raise DataError(
            f"{'Only one' if count else 'No'} subject has both {one} and {other} of {factor}, so "
            "these cannot be compared. Leave one of them out with subset=."
        )
