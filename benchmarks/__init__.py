"""Measurements of speed, cost and accuracy. Run `python -m benchmarks --help`."""
