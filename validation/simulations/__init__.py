"""Checks that repeat an analysis on many simulated samples, too long for `tests`."""
