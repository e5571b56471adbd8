"""Each kind of model, fitted to a batch of resamples that are given as counts of the rows."""
