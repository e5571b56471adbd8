"""Simulation studies. Each module has a ``TITLE`` and a ``run(scale)`` that returns Markdown."""
