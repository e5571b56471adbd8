"""Internal: what follows from a fit: derived quantities, predictions and effects."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "delta method": "result:DeltaMethod",
    "predictions": "predictions:Predictions",
}
