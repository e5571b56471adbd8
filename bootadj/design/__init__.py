"""Internal: formulas, tables and arguments in; checked arrays out."""

# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "formula": "grammar:Formula",
    "grouping": "factors:Grouping",
    "expression": "expressions:Expression",
    "terms": "terms:Terms",
    "model matrix": "matrices:Matrix",
    "predictor": "predictor:Predictor",
    "predicted points": "predictor:Points",
    "recipe": "matrices:Recipe",
    "learnt constant": "learnt:Constant",
    "learnt scale": "learnt:Scaled",
    "learnt powers": "learnt:Powers",
    "learnt polynomials": "learnt:Polynomials",
    "learnt b-splines": "learnt:BSplines",
    "learnt natural splines": "learnt:NaturalSplines",
    "learnt patsy splines": "learnt:PatsySplines",
    "learnt numbers": "learnt:Numbers",
    "learnt whole numbers": "learnt:Truncated",
    "learnt nothing": "learnt:Unchanged",
    "learnt ranks": "learnt:Ranks",
    "derived column": "expressions:Derived",
    "learnt levels": "factors:Recoded",
    "learnt bands": "factors:Bands",
}
