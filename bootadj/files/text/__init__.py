"""Delimited text: where its rows are, and their values through pandas' parser."""
