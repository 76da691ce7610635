"""The cheapest capacities at which a loss network meets a loss target on every route."""

__version__ = "0.1.0"
