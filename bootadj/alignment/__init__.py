"""Internal: weighted-bootstrap alignment of covariates (Hall, Leng and Müller)."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "alignment": "result:Alignment",
    "aligned comparison": "result:AlignedComparison",
    "weighted fit": "outcomes:WeightedFit",
    "weighted comparison": "comparison:WeightedComparison",
    "alignment study": "study:Study",
    "alignment target": "targets:Target",
    "alignment covariates": "targets:Covariates",
    "alignment axis": "axes:Axis",
    "alignment move": "moves:Move",
    "alignment plan": "weighting:MovePlan",
    "alignment moved": "weighting:Moved",
    "alignment weighting": "weighting:Weighting",
    "alignment problem": "dual:Problem",
    "alignment solution": "dual:Solution",
    "alignment outcome model": "glm:OutcomeModel",
}
