"""The solver, and the weights that it finds."""
