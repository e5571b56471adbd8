"""Internal: tests of several groups, and of two groups in several strata."""
