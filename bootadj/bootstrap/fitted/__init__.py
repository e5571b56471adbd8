"""Internal: `boot_model`, the bootstrap of a fitted statsmodels model."""
