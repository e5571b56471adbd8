"""Internal: linear algebra and model fitting on plain arrays."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "basis": "basis:Basis",
    "likelihood": "scoring:Likelihood",
    "deletions": "jackknife:Deletions",
    "scoring": "scoring:Scoring",
}
