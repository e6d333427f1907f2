"""Methods. Importing a module here registers its kinds."""

from resamplers._methods import (  # noqa: F401
    ar_aided_block,
    asymptotic,
    blocks,
    dependent_wild,
    dickey_fuller,
    independent,
    residual,
    stationary_residual,
    tapered_block,
    unit_root,
    wild,
)
