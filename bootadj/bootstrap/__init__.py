"""Internal: the bootstrap of any statistic, of tests and of regression."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "boot result": "core.result:BootResult",
    "boot description": "core.summary:Description",
    "boot distribution": "core.distribution:Distribution",
    "boot distribution by term": "fitted.defaults:ByTerm",
    "boot deferred": "core.distribution:Deferred",
    "boot variances": "core.distribution:Variances",
    "boot linearisation": "core.linear:Linear",
    "boot scatter": "core.deriving:Scatter",
    "boot influence": "core.influence:Influence",
    "named statistic": "statistic.definitions:Named",
    "boot test result": "hypothesis.result:BootTestResult",
    "least squares": "regression.pairs:LeastSquares",
    "generalised fit": "regression.generalized:Generalized",
    "fixed design": "regression.fixed_design:FixedDesign",
    "sandwiches": "regression.sandwiches:Sandwiches",
}
