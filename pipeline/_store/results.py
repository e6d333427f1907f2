"""What workers compute, in the form that the store takes it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass
class Results:
    """Consecutive replications of one statistic in one cell. Replications are the last axis."""

    first: int
    status: NDArray[np.int8]
    values: dict[str, NDArray[Any]]
    messages: dict[int, str] = field(default_factory=dict)
    """By replication number."""
