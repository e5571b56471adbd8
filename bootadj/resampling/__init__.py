"""Internal: random streams, resampling schemes, the runner and intervals."""
