"""Data-generating processes. Importing a module here registers its kinds."""

from pipeline._processes import arma, empirical, integrated, shocks, sine_ar, variance_break, volatility  # noqa: F401
