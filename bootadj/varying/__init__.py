"""Internal: covariate-adjusted regression, at one time and with coefficients that vary."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "cavcm result": "results.result:CavcmResult",
    "car result": "results.car_result:CarResult",
    "curve test": "results.curve_result:CurveTest",
    "curves": "core.curves:Curves",
    "curve rows": "core.records:FittedRows",
    "pooled rows": "core.records:PooledRows",
    "removed distortion": "core.records:Removed",
    "shown confounder": "core.records:Shown",
    "spline curves": "core.curves:SplineCurves",
    "curve spline": "core.splines:Spline",
    "curve sample": "core.inference:Sample",
    "curve kernel": "core.kernels:Kernel",
    "time scale": "core.times:TimeScale",
}
