"""Internal: `boot_test`, which resamples under a null hypothesis."""
