"""Internal: covariate-adjusted regression, at one time and with coefficients that vary."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "cavcm result": "result:CavcmResult",
    "car result": "car_result:CarResult",
    "curve test": "curve_result:CurveTest",
    "curves": "curves:Curves",
    "curve rows": "curves:FittedRows",
    "curve sample": "inference:Sample",
    "curve kernel": "kernels:Kernel",
    "time scale": "times:TimeScale",
}
