"""What a worker returns for one piece of a task."""

import time
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Outcome:
    parts: list[Any]
    """What the piece computed: one value or, if it had to be taken apart, one for each part."""
    seconds: float
    crashed: bool = False


def outcome_of(piece: Any) -> Outcome:
    start = time.perf_counter()
    return Outcome([piece.compute()], time.perf_counter() - start)
