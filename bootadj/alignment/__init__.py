"""Internal: weighted-bootstrap alignment of covariates (Hall, Leng and Müller)."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "alignment": "results.result:Alignment",
    "aligned comparison": "results.aligned:AlignedComparison",
    "subgroup comparison": "results.subgroups:SubgroupComparison",
    "margins target": "inputs.margins:Margins",
    "weighted fit": "results.outcomes:WeightedFit",
    "weighted comparison": "results.comparison:WeightedComparison",
    "alignment study": "study:Study",
    "alignment target": "inputs.targets:Target",
    "alignment covariates": "inputs.covariates:Covariates",
    "alignment axis": "weights.axes:Axis",
    "alignment move": "weights.moves:Move",
    "alignment plan": "weights.plan:MovePlan",
    "alignment calibration": "weights.calibration:Calibration",
    "alignment calibrated": "weights.calibration:Calibrated",
    "alignment moved": "weights.weighting:Moved",
    "alignment weighting": "weights.weighting:Weighting",
    "alignment problem": "weights.dual:Problem",
    "alignment solution": "weights.dual:Solution",
    "alignment outcome model": "inference.glm:OutcomeModel",
}
