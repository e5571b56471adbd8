"""Internal: covariate-adjusted regression, at one time and with coefficients that vary."""
