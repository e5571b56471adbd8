"""Format 1 held what a formula learnt as closures. Their variables are enough to rebuild it."""

from __future__ import annotations

import ast
from dataclasses import replace
from typing import Any

from bootadj.compat.bytecode import OurClosure
from bootadj.design.data import factors
from bootadj.design.formula import stateful_transforms
from bootadj.design.formula.expressions import Expression


def recipe(fields: dict[str, Any]) -> None:
    fields["_memory"] = {key: list(map(rebuilt, each)) for key, each in fields["_memory"].items()}
    fields["_terms"] = fields["_terms"].mapped(with_plain_ranks)
    fields.setdefault("_tied", None)  # it did not look for terms that depend on other rows


def rebuilt(transform: Any) -> Any:
    if not isinstance(transform, OurClosure):
        return transform
    v = transform.variables
    match transform.name.partition(".")[0]:
        case "scale":
            return stateful_transforms.Scaled(v["shift"], v["spread"])
        case "poly" if "steps" in v:
            return stateful_transforms.Polynomials(v["mean"], len(v["values"]), tuple(v["steps"]))
        case "poly":
            return stateful_transforms.Powers(v["degree"])
        case "b_spline":
            return stateful_transforms.BSplines(
                v["spline"].t, v["spline"].k, 0 if v["whole"] else 1
            )
        case "natural_spline":
            splines = stateful_transforms.BSplines(v["spline"].t, 3, v["first"])
            return stateful_transforms.NaturalSplines(splines, v["straight"])
        case "patsy_spline":
            return stateful_transforms.PatsySplines(v["name"], v["values"], v["args"], v["kwargs"])
        case "by_level":
            return factors.Recoded(v["levels"], v["outcomes"])
        case "cut":
            return factors.Bands(
                v["edges"], v["names"], v["labels"], v["right"], v["include_lowest"]
            )
        case "_as_numeric":
            return stateful_transforms.Numbers()
        case "_as_integer":
            return stateful_transforms.Truncated(rebuilt(v["numeric"]))
        case _:  # mean, quantile and the other summaries
            return stateful_transforms.Constant(v["value"])


def with_plain_ranks(expression: Expression) -> Expression:
    """Format 1's ``rank`` learnt nothing, and ranked whichever rows it was given."""
    tree = ast.parse(expression.source, mode="eval")
    calls = [n for n in ast.walk(tree) if isinstance(n, ast.Call) and ast.unparse(n.func) == "rank"]
    for call in calls:
        call.func = ast.parse("lambda x: pd.Series(x).rank()", mode="eval").body
    return replace(expression, source=ast.unparse(tree)) if calls else expression
