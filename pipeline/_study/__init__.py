"""From a study file to a checked grid of cells."""
