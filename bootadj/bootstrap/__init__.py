"""Internal: the bootstrap of any statistic, of tests and of regression."""
