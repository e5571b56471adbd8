"""Formats that store each column's type."""
