"""Internal: the classical methods: rank tests, t tests and the Box–Cox transformation."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "wilcoxon result": "wilcoxon_result:WilcoxonResult",
    "t test result": "student_result:TTestResult",
    "box-cox result": "box_cox_result:BoxCoxResult",
    "power test": "box_cox_result:PowerTest",
    "kruskal result": "several.kruskal:KruskalResult",
    "pairwise result": "several.pairs:PairwiseResult",
    "several groups": "several.groups:Groups",
    "stratified rank result": "stratified:StratifiedResult",
    "rank strata": "stratified:Strata",
    "yeo-johnson profile": "yeo_johnson:SignedProfile",
    "samples": "samples:Samples",
    "ranking": "ranks:Ranking",
    "exact rank null": "nulls:Exact",
    "normal rank null": "nulls:Normal",
    "rank shift": "shift:Shift",
    "pairwise values": "pairwise:Pairwise",
    "mean contrast": "means:MeanContrast",
    "transformed samples": "transforms:Transformed",
    "box-cox profile": "likelihood:Profile",
    "box-cox residuals": "likelihood:Residuals",
}
