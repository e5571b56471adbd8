"""Internal: what comes after a fit. Functions of its coefficients, predictions and effects."""
