"""Reproduce the papers' tables and accuracy plots: `python -m benchmarks.papers OUT`."""
