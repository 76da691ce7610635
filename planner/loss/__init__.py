"""Loss solvers behind one registry."""
