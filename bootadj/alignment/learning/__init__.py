"""Models of the outcome, which check an estimate or augment it."""
