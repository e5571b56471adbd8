"""Internal: the classical methods: rank tests, t tests and the Box–Cox transformation."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "wilcoxon result": "wilcoxon.result:WilcoxonResult",
    "t test result": "student.result:TTestResult",
    "box-cox result": "box_cox.result:BoxCoxResult",
    "power test": "box_cox.result:PowerTest",
    "kruskal result": "several.kruskal:KruskalResult",
    "pairwise result": "several.pairs:PairwiseResult",
    "several groups": "several.groups:Groups",
    "stratified rank result": "wilcoxon.stratified:StratifiedResult",
    "rank strata": "wilcoxon.stratified:Strata",
    "yeo-johnson profile": "box_cox.yeo_johnson:SignedProfile",
    "samples": "samples:Samples",
    "ranking": "wilcoxon.ranks:Ranking",
    "exact rank null": "wilcoxon.nulls:Exact",
    "normal rank null": "wilcoxon.nulls:Normal",
    "rank shift": "wilcoxon.shift:Shift",
    "pairwise values": "wilcoxon.pairwise:Pairwise",
    "mean contrast": "means:MeanContrast",
    "transformed samples": "student.transforms:Transformed",
    "box-cox profile": "box_cox.likelihood:Profile",
    "box-cox residuals": "box_cox.likelihood:Residuals",
}
