"""Internal: the interval methods, the rule that chooses among them, and when none holds."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "boot distribution": "distribution:Distribution",
    "boot deferred": "distribution:Deferred",
    "boot variances": "distribution:Variances",
    "boot influence": "distribution:Influence",
    "boot linearisation": "linear:Linear",
    "order statistics": "distribution:OrderStatistics",
    "boot parent": "distribution:Parent",
    "monotone curve": "curves:MonotoneCurve",
    "default interval": "defaults:Choice",
}
