"""Internal: what the three jobs share, from an estimator and a scheme to a result."""
