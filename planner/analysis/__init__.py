"""Scenarios, periods, budgets, sweeps and sensitivity."""
