"""Workbooks, CSV, logs and network files to studies."""
