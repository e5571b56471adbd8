"""Formulas and hypotheses as text, before any data are looked at."""
