"""The descent for a pipeline, which scores every move on one set of outcomes."""
