"""Read one series from a file as people really save it."""
