"""Optimisation models of the inverse-Erlang capacity region: arrays in, model out.

`theorem5`, `berezner` and `sharp` each have a `build(arrays, ...)`. Their answers propose plans; only a loss
solver can verify one. Import the one that you need, as each loads its own modelling library.
"""

from planner.models.arrays import Arrays

__all__ = ["Arrays"]
