"""Figures. `pipeline.plots` has the public ones."""
