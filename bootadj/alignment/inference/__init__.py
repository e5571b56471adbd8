"""Fits under the weights, and their standard errors."""
