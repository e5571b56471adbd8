"""Benchmarks, peers in the same run. Each module has a ``TITLE`` and a ``run(scale)``."""
