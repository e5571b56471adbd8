"""Internal: rank tests, t tests and the Box–Cox transformation."""
