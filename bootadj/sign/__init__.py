"""Internal: the sign test against a fitted reference group (Grier)."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "sign test result": "results.result:SignTestResult",
    "sign labels": "inputs.groups:Labels",
    "sign layout": "inputs.groups:Arrangement",
    "sign reference": "fit.reference:Reference",
    "sign reference fit": "fit.reference:ReferenceFit",
    "sign stratum fit": "fit.strata:StratumFit",
    "sign strata fit": "fit.strata:StrataFit",
    "sign count model": "nulls.chances:CountModel",
    "sign dependence": "nulls.dependence:Dependence",
    "sign simulated gaps": "nulls.simulation:SimulatedGaps",
    "sign simulated events": "nulls.simulation:SimulatedEvents",
    "sign null": "nulls.distribution:Null",
}
