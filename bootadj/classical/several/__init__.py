"""Tests of several groups."""
