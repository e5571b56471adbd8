"""The places that format 1 names. The user's ``pickle.load`` imports them, so they must exist."""

from __future__ import annotations

import sys
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A record of commit 8e3cd60, so it never changes: module, name, and the tag that it has now.
PLACES: dict[str, dict[str, str]] = {
    "bootadj.alignment.api": {"align": "align"},
    "bootadj.alignment.axes": {"Axis": "alignment axis"},
    "bootadj.alignment.comparison": {"WeightedComparison": "weighted comparison"},
    "bootadj.alignment.dual": {"Problem": "alignment problem", "Solution": "alignment solution"},
    "bootadj.alignment.glm": {"Model": "alignment outcome model"},
    "bootadj.alignment.moves": {"Move": "alignment move"},
    "bootadj.alignment.outcomes": {"WeightedFit": "weighted fit"},
    "bootadj.alignment.result": {
        "AlignedComparison": "aligned comparison",
        "Alignment": "alignment",
    },
    "bootadj.alignment.study": {"Study": "alignment study"},
    "bootadj.alignment.targets": {
        "Covariates": "alignment covariates",
        "Target": "alignment target",
    },
    "bootadj.alignment.weighting": {
        "Moved": "alignment moved",
        "Plan": "alignment plan",
        "Weighting": "alignment weighting",
    },
    "bootadj.bootstrap.api": {"boot": "boot"},
    "bootadj.bootstrap.basis": {"Basis": "basis"},
    "bootadj.bootstrap.distribution": {
        "Deferred": "boot deferred",
        "Distribution": "boot distribution",
        "Variances": "boot variances",
    },
    "bootadj.bootstrap.fixed_design": {"FixedDesign": "fixed design"},
    "bootadj.bootstrap.generalized": {"Generalized": "generalised fit"},
    "bootadj.bootstrap.influence": {"Influence": "boot influence"},
    "bootadj.bootstrap.null_result": {"BootTestResult": "boot test result"},
    "bootadj.bootstrap.null_test": {"boot_test": "boot_test"},
    "bootadj.bootstrap.pairs": {"LeastSquares": "least squares"},
    "bootadj.bootstrap.regression": {
        "_variances": "sandwiches",
        "boot_glm": "boot_glm",
        "boot_lm": "boot_lm",
    },
    "bootadj.bootstrap.result": {"BootResult": "boot result", "Description": "boot description"},
    "bootadj.bootstrap.statistics": {
        "Named": "named statistic",
        "quantile": "quantile",
        "trimmed_mean": "trimmed_mean",
    },
    "bootadj.design.expressions": {"Expression": "expression"},
    "bootadj.design.factors": {"Grouping": "grouping"},
    "bootadj.design.files.read": {"read_table": "read_table"},
    "bootadj.design.grammar": {"Formula": "formula"},
    "bootadj.design.matrices": {"Matrix": "model matrix", "Recipe": "recipe"},
    "bootadj.design.terms": {"Terms": "terms"},
    "bootadj.r.boot": {"_DrawnInR": "scheme drawn in R"},
    "bootadj.r.convert": {"from_r": "from_r"},
    "bootadj.r.htest": {"RTestResult": "R test result"},
    "bootadj.report.model_result": {"WaldTest": "wald test"},
    "bootadj.report.result": {"Interval": "interval"},
    "bootadj.report.summary": {"Summary": "summary", "Table": "summary table"},
    "bootadj.resampling.plan": {"Plan": "plan"},
    "bootadj.resampling.r_random": {"RRandom": "RRandom"},
    "bootadj.resampling.r_schemes": {
        "Predrawn": "predrawn scheme",
        "RecycledWeights": "recycled weights scheme",
    },
    "bootadj.resampling.runner": {"Run": "run"},
    "bootadj.resampling.schemes": {
        "Bayesian": "bayesian scheme",
        "Blocks": "blocks scheme",
        "Ordinary": "ordinary scheme",
        "Permutation": "permutation scheme",
        "Scheme": "scheme",
        "Wild": "wild scheme",
    },
    "bootadj.resampling.streams": {"Streams": "streams"},
    "bootadj.sign.api": {"sign_test": "sign_test"},
    "bootadj.sign.chances": {"Model": "sign count model"},
    "bootadj.sign.groups": {"Labels": "sign labels"},
    "bootadj.sign.null": {"Null": "sign null"},
    "bootadj.sign.reference": {"Fit": "sign reference fit", "Reference": "sign reference"},
    "bootadj.sign.result": {"SignTestResult": "sign test result"},
    "bootadj.two_sample.box_cox": {"boxcox": "boxcox"},
    "bootadj.two_sample.box_cox_result": {
        "BoxCoxResult": "box-cox result",
        "PowerTest": "power test",
    },
    "bootadj.two_sample.means": {"Contrast": "mean contrast"},
    "bootadj.two_sample.nulls": {"Exact": "exact rank null", "Normal": "normal rank null"},
    "bootadj.two_sample.pairwise": {"Pairwise": "pairwise values"},
    "bootadj.two_sample.power": {"Profile": "box-cox profile", "Residuals": "box-cox residuals"},
    "bootadj.two_sample.ranks": {"Ranking": "ranking"},
    "bootadj.two_sample.samples": {"Samples": "samples"},
    "bootadj.two_sample.shift": {"Shift": "rank shift"},
    "bootadj.two_sample.student": {"t_test": "t_test"},
    "bootadj.two_sample.student_result": {"TTestResult": "t test result"},
    "bootadj.two_sample.transforms": {"Transformed": "transformed samples"},
    "bootadj.two_sample.wilcoxon": {"wilcox_test": "wilcox_test"},
    "bootadj.two_sample.wilcoxon_result": {"WilcoxonResult": "wilcoxon result"},
    "bootadj.varying.api": {"car": "car", "cavcm": "cavcm"},
    "bootadj.varying.car_result": {"CarResult": "car result"},
    "bootadj.varying.curve_test": {"CurveTest": "curve test"},
    "bootadj.varying.curves": {"Curves": "curves", "Observed": "curve rows"},
    "bootadj.varying.inference": {"Sample": "curve sample"},
    "bootadj.varying.kernels": {"Kernel": "curve kernel"},
    "bootadj.varying.result": {"CavcmResult": "cavcm result"},
    "bootadj.varying.times": {"TimeScale": "time scale"},
    "bootadj.design.files": {},
    "bootadj.two_sample": {},
    "bootadj.datasets": {"load": "load", "names": "names"},
    "bootadj.alignment.simulate": {"simulate_alignment": "simulate_alignment"},
    "bootadj.varying.simulate": {name: name for name in ("simulate_calcium", "simulate_cavcm")},
}


def _find(module: str, name: str) -> Any:
    if name not in PLACES[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    from bootadj.storage.tags import tagged

    return tagged(PLACES[module][name])


class _FormerModules:
    """The last finder asked, so it makes only those modules that are gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in PLACES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find, module.__name__)


def install() -> None:
    sys.meta_path.append(_FormerModules())
