"""Internal: random streams, resampling schemes, the runner and intervals."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "plan": "plan:Plan",
    "run": "runner:Run",
    "streams": "streams:Streams",
    "scheme": "schemes:Scheme",
    "ordinary scheme": "schemes:Ordinary",
    "permutation scheme": "schemes:Permutation",
    "blocks scheme": "schemes:Blocks",
    "bayesian scheme": "schemes:Bayesian",
    "wild scheme": "schemes:Wild",
    "pigeonhole scheme": "schemes:Pigeonhole",
    "wild multipliers": "restricted:Multipliers",
    "predrawn scheme": "r_schemes:Predrawn",
    "recycled weights scheme": "r_schemes:RecycledWeights",
}
