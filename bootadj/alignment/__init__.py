"""Internal: weighted-bootstrap alignment of covariates (Hall, Leng and Müller)."""
