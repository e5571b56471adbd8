"""Internal: results that R computed, as ours."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "R test result": "htest:RTestResult",
    "scheme drawn in R": "boot:DrawnInR",
}
