"""The driver: compare a study with its store, and compute the difference."""
