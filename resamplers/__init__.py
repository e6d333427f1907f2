"""Bootstrap inference on one time series.

The public names are those in `__init__.pyi`. They load on first use, so importing is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
