"""Benchmarks. Run one with `python -m benchmarks.NAME` while nothing else runs."""
