"""Internal: formulas, tables and arguments in; checked arrays out."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "formula": "syntax.grammar:Formula",
    "grouping": "data.factors:Grouping",
    "expression": "formula.expressions:Expression",
    "terms": "formula.terms:Terms",
    "model matrix": "models.matrices:Matrix",
    "predictor": "models.predictor:Predictor",
    "predicted points": "models.predictor:Points",
    "recipe": "models.matrices:Recipe",
    "learnt constant": "formula.stateful_transforms:Constant",
    "learnt scale": "formula.stateful_transforms:Scaled",
    "learnt powers": "formula.stateful_transforms:Powers",
    "learnt polynomials": "formula.stateful_transforms:Polynomials",
    "learnt b-splines": "formula.stateful_transforms:BSplines",
    "learnt natural splines": "formula.stateful_transforms:NaturalSplines",
    "learnt patsy splines": "formula.stateful_transforms:PatsySplines",
    "learnt numbers": "formula.stateful_transforms:Numbers",
    "learnt whole numbers": "formula.stateful_transforms:Truncated",
    "learnt nothing": "formula.stateful_transforms:Unchanged",
    "learnt ranks": "formula.stateful_transforms:Ranks",
    "derived column": "formula.expressions:Derived",
    "learnt levels": "data.factors:Recoded",
    "learnt bands": "data.factors:Bands",
}
