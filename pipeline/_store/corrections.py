"""The corrections that have changed results, and which of them a store's results still lack.

To correct a released result: keep its bits wherever they were right, append a `Correction`, and raise
the version. Each run records how many corrections it has, and starts only once the store agrees with them.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._store.ledger import Slot, is_own_function
from pipeline._store.store import Store
from resamplers import InputError


@dataclass(frozen=True)
class Correction:
    version: str
    fault: str
    spoils_dgp: Callable[[Mapping[str, Any]], bool] | None = None
    """For a fault that a DGP's definition settles."""
    at_risk: Callable[[NDArray[np.float64]], bool] | None = None
    """For a fault that depends on the series. Those at risk are computed again, to see."""
    own_statistic_at_risk: Callable[[NDArray[np.float64]], bool] | None = None
    """Likewise, judged from the stored estimates of a user's statistic."""
    draws_at_risk: str | None = None
    """The stored flag of replications whose draws are at risk, though their series are not."""

    def __str__(self) -> str:
        return f"before bootsweep {self.version}, {self.fault}"


def _started_too_far_off(definition: Mapping[str, Any]) -> bool:
    # Errors at their defaults have always started well.
    if is_own_function(definition) or len(definition.get("errors", {})) < 2:
        return False
    from pipeline._processes.base import DrivenProcess  # slow to import, and only old stores need it

    try:
        return DrivenProcess.parse(definition).errors_start.at_own_level
    except InputError:  # a user's class that is not imported
        return False


def _repeats_a_value(series: NDArray[np.float64]) -> bool:
    return len(np.unique(series)) < len(series)


def _nearly_collinear(series: NDArray[np.float64]) -> bool:
    """With a hundredfold margin, since draws and other orders differ from this regression."""
    rows = np.lib.stride_tricks.sliding_window_view(series / (np.abs(series).max() or 1), min(len(series) // 4, 12) + 1)
    design = np.column_stack([np.ones(len(rows)), rows])
    kept = np.diagonal(np.linalg.qr(design, mode="r")) ** 2
    return bool((kept < 1e-7 * math.sqrt(len(rows)) * (design**2).sum(axis=0)).any())


CORRECTIONS = (
    Correction(
        "1.1.0",
        "volatility started at 1, which had not worn off at this scale and persistence",
        spoils_dgp=_started_too_far_off,
    ),
    Correction(
        "1.1.0",
        "least squares lost its accuracy on trending, explosive or nearly collinear series",
        at_risk=_nearly_collinear,
        draws_at_risk="explosive_fit",
    ),
    Correction(
        "1.1.0",
        "intervals and p-values were wrong where there are repeated values",
        at_risk=_repeats_a_value,
        own_statistic_at_risk=_repeats_a_value,
    ),
)


def corrections_held(store: Store) -> dict[Slot, int]:
    """How many corrections each slot is known to agree with, if that is not all of them."""
    last = (store.runs or [run_record({})])[-1]
    held = dict.fromkeys(store.ledger.slot_contents, last.get("corrections", 0))
    held |= {(d, n, m, s): count for d, n, m, s, count in last.get("unchecked", ()) if (d, n, m, s) in held}
    return {slot: count for slot, count in held.items() if count < len(CORRECTIONS)}


def run_record(unchecked: Mapping[Slot, int]) -> dict[str, Any]:
    """`unchecked` are slots that could not be checked, for want of the user's code."""
    listed = sorted([*slot, count] for slot, count in unchecked.items())
    return {"corrections": len(CORRECTIONS)} | ({"unchecked": listed} if listed else {})


def require_no_later_corrections(store: Store) -> None:
    for run in store.runs[-1:]:
        if run.get("corrections", 0) > len(CORRECTIONS):
            raise InputError(
                f"{store.location} was last run by bootsweep {run['versions']['bootsweep']}, which corrects results "
                "that this version would get wrong. Upgrade bootsweep."
            )


def spoilt_dgps(store: Store) -> dict[int, Correction]:
    """By position, those whose stored series are known to be wrong."""
    return {
        position: correction
        for position, count in sorted({(slot[0], count) for slot, count in corrections_held(store).items()})
        for correction in CORRECTIONS[count:]
        if correction.spoils_dgp and correction.spoils_dgp(store.ledger.definitions["dgp"][position])
    }
