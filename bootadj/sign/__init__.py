"""Internal: the sign test against a fitted reference group (Grier)."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "sign test result": "result:SignTestResult",
    "sign labels": "groups:Labels",
    "sign reference": "reference:Reference",
    "sign reference fit": "reference:ReferenceFit",
    "sign count model": "chances:CountModel",
    "sign null": "null:Null",
}
