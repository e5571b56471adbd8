"""Internal: `boot`, for any statistic."""
