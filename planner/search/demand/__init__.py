"""The kinds of demand. Each gives its losses, and a steady stand-in for the models."""
