"""From the arguments to checked groups, covariates and a target."""
