"""Model frames and matrices, from a formula or from a statsmodels fit."""
