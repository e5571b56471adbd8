"""Internal: formulas, tables and arguments in; checked arrays out."""
