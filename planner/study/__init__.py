"""Immutable studies and their checks. Imports nothing else of ours."""
