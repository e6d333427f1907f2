"""Errors, specifications, the compiler, vector lanes, random streams and tiles."""
