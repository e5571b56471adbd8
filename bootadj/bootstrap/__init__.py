"""Internal: the bootstrap of any statistic, of tests and of regression."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "boot result": "core.result:BootResult",
    "boot description": "core.summary:Description",
    "boot scatter": "core.deriving:Scatter",
    "named statistic": "statistic.definitions:Named",
    "boot test result": "hypothesis.result:BootTestResult",
    "boot groups result": "hypothesis.several.result:BootGroupsResult",
    "boot pairs result": "hypothesis.several.pairs:BootPairsResult",
    "compared groups": "hypothesis.several.pairs:Compared",
    "group pivots": "hypothesis.several.pivots:Pivots",
    "least squares": "regression.pairs:LeastSquares",
    "generalised fit": "regression.generalized:Generalized",
    "fixed design": "regression.fixed_design:FixedDesign",
    "first terms": "regression.absorbed:FirstTerms",
    "sandwiches": "regression.sandwiches:Sandwiches",
}
