"""Presolve, propose, verify, improve and bound."""
