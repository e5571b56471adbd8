"""Internal: the sign test against a fitted reference group (Grier)."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "sign test result": "result:SignTestResult",
    "sign labels": "groups:Labels",
    "sign layout": "groups:Arrangement",
    "sign reference": "reference:Reference",
    "sign reference fit": "reference:ReferenceFit",
    "sign stratum fit": "strata:StratumFit",
    "sign strata fit": "strata:StrataFit",
    "sign count model": "chances:CountModel",
    "sign dependence": "dependence:Dependence",
    "sign simulated gaps": "simulation:SimulatedGaps",
    "sign simulated events": "simulation:SimulatedEvents",
    "sign null": "null:Null",
}
