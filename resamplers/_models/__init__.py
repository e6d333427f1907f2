"""Regressions, autoregressions, and the orders and block lengths that data choose."""
