"""Data-generating processes. Importing a module here registers its kinds."""

from pipeline._processes import (  # noqa: F401
    arma,
    empirical,
    integrated,
    regression,
    shocks,
    sine_ar,
    var,
    variance_break,
    volatility,
)
