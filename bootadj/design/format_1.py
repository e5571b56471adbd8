"""Format 1 held what a formula learnt as closures. Their variables are enough to rebuild it."""

from __future__ import annotations

from typing import Any

from bootadj.design import factors, learnt
from bootadj.storage.bytecode import OurClosure


def rebuilt(transform: Any) -> Any:
    if not isinstance(transform, OurClosure):
        return transform
    v = transform.variables
    match transform.name.partition(".")[0]:
        case "scale":
            return learnt.Scaled(v["shift"], v["spread"])
        case "poly" if "steps" in v:
            return learnt.Polynomials(v["mean"], len(v["values"]), tuple(v["steps"]))
        case "poly":
            return learnt.Powers(v["degree"])
        case "b_spline":
            return learnt.BSplines(v["spline"].t, v["spline"].k, 0 if v["whole"] else 1)
        case "natural_spline":
            splines = learnt.BSplines(v["spline"].t, 3, v["first"])
            return learnt.NaturalSplines(splines, v["straight"])
        case "patsy_spline":
            return learnt.PatsySplines(v["name"], v["values"], v["args"], v["kwargs"])
        case "by_level":
            return factors.Recoded(v["levels"], v["outcomes"])
        case "cut":
            return factors.Bands(
                v["edges"], v["names"], v["labels"], v["right"], v["include_lowest"]
            )
        case "_as_numeric":
            return learnt.Numbers()
        case "_as_integer":
            return learnt.Truncated(rebuilt(v["numeric"]))
        case _:  # mean, quantile and the other summaries
            return learnt.Constant(v["value"])
