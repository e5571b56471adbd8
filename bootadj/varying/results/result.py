"""What `cavcm` returns."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.arguments import check_alpha, check_choice, check_flag, entry_point
from bootadj.design.matrices import Matrix
from bootadj.design.sources import as_frame
from bootadj.errors import DataError, listed
from bootadj.r.portable import RList
from bootadj.report.result import Result, result_class
from bootadj.report.summary import Summary, level
from bootadj.varying.core.curves import Curves, FittedRows
from bootadj.varying.core.inference import Contrasts, Sample, corrected_smoother, null_contrasts
from bootadj.varying.core.times import TimeScale
from bootadj.varying.results import plots
from bootadj.varying.results.curve_result import CurveTest
from bootadj.varying.results.summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DENSITIES = 25


@result_class
class CavcmResult(Result):
    """Coefficients that vary with time. Each frame has a row for a time and a column for a term.

    Attributes
    ----------
    nobs : int
        The rows that entered the estimates.
    n_subjects : int
        The independent units: subjects, or rows if none were named.
    n_resamples : int
    bandwidth : float or None
        Step 1's bandwidth, in the confounder's units. None for the unadjusted model.
    """

    nobs: int
    n_subjects: int
    n_resamples: int
    bandwidth: float | None
    _curves: Curves
    _unadjusted: Curves
    _sample: Sample | None
    # The wild bootstrap of the fit that leaves less smoothing bias in step 1.
    _corrected: Sample | None
    _observed: FittedRows
    _scale: TimeScale
    _times: np.ndarray
    _sizes: np.ndarray
    _range: tuple[float, float]
    _matrix: Matrix
    _row_times: np.ndarray
    _index: pd.Index
    _facts: tuple[tuple[str, str], ...]
    _smoothing_rule: str

    @property
    def _terms(self) -> list[str]:
        return list(self._matrix.names)

    def _frame(self, values: np.ndarray, times: np.ndarray | None = None) -> pd.DataFrame:
        index = self._scale.labels(self._times if times is None else times)
        return pd.DataFrame(values, index, self._terms, copy=True)

    def _raw_frame(self, curves: Curves) -> pd.DataFrame:
        values = np.full((len(self._times), len(self._terms)), np.nan)
        values[np.isin(self._times, curves.times)] = curves.raw
        return self._frame(values)

    @property
    def params(self) -> pd.DataFrame:
        """The smooth estimates."""
        return self._frame(self._curves.at(self._times))

    @property
    def raw(self) -> pd.DataFrame:
        """Step 1's estimates. A time that it could not fit, as the summary says, has NaN."""
        return self._raw_frame(self._curves)

    @property
    def unadjusted(self) -> pd.DataFrame:
        """Fan and Zhang's smooth estimates from the same rows, which ignore the confounder."""
        return self._frame(self._unadjusted.at(self._times))

    @property
    def bse(self) -> pd.DataFrame:
        """The bootstrap standard errors of `params`."""
        errors = [self._plain(self._times, term).errors for term in range(len(self._terms))]
        return self._frame(np.transpose(errors))

    @property
    def smoothing(self) -> pd.Series:
        """Step 2's bandwidth for each term, in the units of time, or in days for dates."""
        return pd.Series(self._curves.bandwidths, self._terms, name="smoothing", copy=True)

    @property
    def rows_per_time(self) -> pd.Series:
        """The number of rows at each time, after binning."""
        return pd.Series(self._sizes, self._scale.labels(self._times), name="rows", copy=True)

    def _within_range(self, times: Any, argument: str) -> np.ndarray:
        values, (low, high) = self._scale.numbers(times, argument), self._range
        slack = 1e-9 * (high - low)
        if (outside := (values < low - slack) | (values > high + slack)).any():
            first, last, *shown = self._scale.text([low, high, *np.unique(values[outside])[:5]])
            raise DataError(
                f"{self._scale.name} {listed(shown, 4)} is outside the fitted range, {first} to "
                f"{last}. The curves are not extrapolated; ask for times within it."
            )
        return values

    @entry_point
    def params_at(self, times: Any) -> pd.DataFrame:
        """The smooth estimates at one time or several, within the range that was fitted."""
        values = self._within_range(times, "times")
        return self._frame(self._curves.at(values), values)

    @entry_point
    def predict(self, data: Any = None, *, times: Any = None) -> pd.Series:
        """The undistorted response, for predictors that are taken as undistorted.

        That is each row's predictors times the curves at its own time. The confounder plays no
        part, so these are not fitted values for the distorted response.

        Parameters
        ----------
        data : table, optional
            The predictors and the time. By default, the model's own rows.
        times : optional
            One time, or one for each row, in place of the column of times.
        """
        x, index, name = self._matrix.values, self._index, self._scale.name
        values = self._row_times
        if data is not None:
            table = as_frame(data).rename(columns=str)
            x, index = self._matrix.recipe.apply(table).values, table.index
            if times is None and name not in table:
                raise DataError(f"data lacks the column {name!r}. Add it, or give times=.")
            if times is None:
                values = self._within_range(table[name], f"The column {name!r}")
        if times is not None:
            values = self._within_range(times, "times")
            if len(values) not in (1, len(x)):
                raise DataError(f"times has {len(values):,} values for {len(x):,} rows.")
        predicted = np.sum(x * self._curves.at(values), axis=1)
        return pd.Series(predicted, index, name=self._observed.response)

    def _resampled(self) -> Sample:
        if self._sample is None:
            raise DataError(
                "Standard errors, bands and tests come from the bootstrap, which n_resamples=0 "
                "skipped. Fit again with n_resamples=1000."
            )
        return self._sample

    def _plain(self, times: np.ndarray, term: int) -> Contrasts:
        return self._resampled().contrasts(self._curves.weights(times, term), term)

    def _band(
        self, times: np.ndarray, term: int, alpha: float, simultaneous: bool, corrected: bool = True
    ) -> np.ndarray:
        curves = self._curves
        if self._corrected is None or not corrected:
            plain = self._plain(times, term)
            as_in_paper = self._corrected is None and not simultaneous
            return plain.percentiles(alpha) if as_in_paper else plain.band(alpha, simultaneous)
        weights = corrected_smoother(curves.times, times, curves.bandwidths[term], curves.kernel)
        lower, upper = self._corrected.contrasts(weights, term).band(alpha, simultaneous)
        estimates = curves.weights(times, term) @ curves.raw[:, term]
        return np.array([np.minimum(lower, estimates), np.maximum(upper, estimates)])

    @entry_point
    def conf_int(
        self,
        alpha: float = 0.05,
        simultaneous: bool = False,
        *,
        times: Any = None,
        bias_correction: bool | None = None,
    ) -> pd.DataFrame:
        """Bands at level ``1 - alpha``, in the columns ``lower`` and ``upper``, by term and time.

        Parameters
        ----------
        alpha : float
        simultaneous : bool
            Whether a term's band covers its curve at all the times together, or at each alone.
        times : optional
            By default, those of `params`.
        bias_correction : bool, optional
            Whether to allow for the bias that smoothing leaves, as the wild bootstrap does by
            default. Such a band holds the estimate, but is not centred on it. Without the
            correction it is narrower, and covers the true curve less often than it says.
        """
        alpha, simultaneous = check_alpha(alpha), check_flag("simultaneous", simultaneous)
        at = self._times if times is None else self._within_range(times, "times")
        limits.check_limit("The band's times", len(at), 10 * limits.VARYING_TIMES, "Ask for fewer.")
        corrected = bias_correction is None or check_flag("bias_correction", bias_correction)
        if bias_correction and self._resampled() and self._corrected is None:
            raise DataError("bias_correction=True needs a fit with bootstrap='wild'.")
        terms = range(len(self._terms))
        bands = np.hstack([self._band(at, r, alpha, simultaneous, corrected) for r in terms])
        return pd.DataFrame(bands.T, self._long_index(at), ["lower", "upper"])

    def _long_index(self, times: np.ndarray) -> pd.MultiIndex:
        # Terms keep their order as the level's, so that .loc finds the index sorted.
        codes, labels = pd.factorize(self._scale.labels(times), sort=True)
        terms = np.arange(len(self._terms))
        return pd.MultiIndex(
            [self._terms, labels],
            [np.repeat(terms, len(codes)), np.tile(codes, len(terms))],
            names=["term", "time"],
        )

    def _test(self, hypothesis: str, term: str | None) -> CurveTest:
        names = self._terms if term is None else [check_choice("term", term, self._terms)]
        sample = self._corrected or self._resampled()
        weights = null_contrasts(self._curves.times, self._curves.kernel, hypothesis == "constant")
        tests = np.array([sample.contrasts(weights, self._terms.index(n)).test() for n in names])
        return CurveTest(
            hypothesis=hypothesis,
            nobs=self.nobs,
            n_resamples=self.n_resamples,
            _terms=tuple(names),
            _single=term is not None,
            _statistics=tests[:, 0],
            _pvalues=tests[:, 1],
            _time=self._scale.name,
            _formula=self._observed.formula,
            warnings=self.warnings,
        )

    @entry_point
    def test_constant(self, term: str | None = None) -> CurveTest:
        """Test that a coefficient does not change with time: that of `term`, or each in turn."""
        return self._test("constant", term)

    @entry_point
    def test_zero(self, term: str | None = None) -> CurveTest:
        """Test that a coefficient is zero at every time: that of `term`, or each in turn."""
        return self._test("zero", term)

    def _tidy(self, alpha: float) -> pd.DataFrame:
        columns = {"estimate": self.params.to_numpy().T.ravel()}
        if self._sample is not None:
            columns["std_error"] = self.bse.to_numpy().T.ravel()
            columns["conf_low"], columns["conf_high"] = self.conf_int(alpha).to_numpy().T
        return pd.DataFrame(columns, self._long_index(self._times)).reset_index()

    def _summary(self, alpha: float) -> Summary:
        whole = {"mean over times": self.params.mean(), "smoothing": self.smoothing}
        if self.n_resamples:
            whole["p (constant)"] = self.test_constant().pvalues
            whole["p (zero)"] = self.test_zero().pvalues
        return summarise(
            self._observed,
            self._scale,
            self._times,
            facts=self._facts,
            smoothing_rule=self._smoothing_rule,
            whole=pd.DataFrame(whole),
            tidy=self._tidy(alpha),
            unadjusted=self.unadjusted,
            alpha=alpha,
            corrected=self._corrected is not None,
        )

    def _plot_curves(
        self, ax: Any = None, *, alpha: float = 0.05, simultaneous: bool = False, terms: Any = None
    ) -> Figure:
        alpha, simultaneous = check_alpha(alpha), check_flag("simultaneous", simultaneous)
        bands = {
            term: self._band(self._times, term, alpha, simultaneous) if self.n_resamples else None
            for term in plots.chosen_terms(self._terms, terms)
        }
        text = f"{level(alpha)} {'simultaneous' if simultaneous else 'pointwise'} band"
        curves = (self.params, self.raw, self.unadjusted if self._observed.confounder else None)
        return plots.coefficients(*curves, bands, text, self._scale.name, ax)

    def _plot_replicates(self, ax: Any = None, *, terms: Any = None) -> Figure:
        times = self._times[:: -(-len(self._times) // _MOST_DENSITIES)]
        chosen = plots.chosen_terms(self._terms, terms)
        replicates = {self._terms[term]: self._plain(times, term).departures for term in chosen}
        return plots.densities(ax, replicates, "bootstrap, one line a time")

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        return {
            "coefficients": self._plot_curves,
            "distortion": functools.partial(plots.distortion, self._observed),
            "bootstrap": self._plot_replicates,
            "local": functools.partial(plots.local_coefficients, self._observed, self._curves.raw),
        }

    def _to_r(self) -> RList:
        def wide(frame: pd.DataFrame) -> pd.DataFrame:
            name = self._scale.name
            return frame.rename_axis(f"{name}.time" if name in frame else name).reset_index()

        fields = {
            "formula": self._observed.formula,
            "coefficients": wide(self.params),
            "raw": wide(self.raw),
            "unadjusted": wide(self.unadjusted),
            "std.error": wide(self.bse) if self._sample else None,
            "tidy": self._tidy(0.05),
            "conf.level": 0.95 if self._sample else None,
            "rows.per.time": wide(self.rows_per_time.to_frame()),
            "bandwidth": self.bandwidth,
            "smoothing": self.smoothing,
            "nobs": self.nobs,
            "n.subjects": self.n_subjects,
            "R": self.n_resamples,
        }
        return RList(("bootadj_cavcm",), fields)
