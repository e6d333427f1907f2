"""Monte Carlo studies of bootstrap methods for time series.

The public names are those in `__init__.pyi`. They load on first use, so the command starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
