"""What a worker returns for one computation of a task."""

import time
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Outcome:
    parts: list[Any]
    """What the computation computed: one value or, if it had to be taken apart, one for each part."""
    seconds: float
    crashed: bool = False


class Indivisible:
    """A computation that a guard cannot take apart."""

    def parts(self) -> list[Self]:
        return [self]

    def failure(self, reason: str) -> Any:
        """What stands for its result if it kills its process."""
        return None


def outcome_of(computation: Any) -> Outcome:
    start = time.perf_counter()
    return Outcome([computation.compute()], time.perf_counter() - start)
