"""Proofs of the optimum, each for the problems that it supports."""
