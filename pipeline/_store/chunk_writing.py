"""Put results into the chunks that hold them: values first, `status` last."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._store.layout import MESSAGES, RESULTS, SLOT, Status, variable_of
from pipeline._store.ledger import Slot
from pipeline._store.results import Results
from pipeline._store.store import Store, widened, within

ChunkIndex = tuple[int, ...]
"""Of `status`."""
_WORTH = np.zeros(len(Status), dtype=np.int8)
_WORTH[[Status.FAILED, Status.DONE]] = 1, 2
_COMPARED = ("estimate", "p_value", "lower", "upper", "warp_root", "warp_null_draw")


class ChunkWriter:
    """A result never replaces one that is worth as much: a success outranks a failure, and that an unfinished one."""

    def __init__(self, store: Store) -> None:
        self._store, self._present = store, store.location.listing()
        self.disagreements: set[Slot] = set()
        """Where a replication that was done has come again with other values."""

    def write(self, index: ChunkIndex, arrivals: list[tuple[Slot, Results]]) -> None:
        ledger, region = self._store.ledger, self._store.status_region(index)
        status, run = self._store.read("status", region), region[-1]
        entered = []
        for slot, whole in arrivals:
            results = whole.part(run.start, run.stop)
            span = slice(results.first - run.start, results.replications.stop - run.start)
            stored = status[within(region, slot)][span]
            taken = (_WORTH[results.status] > _WORTH[stored]) | (_WORTH[stored] == 0)
            repeated = (stored == Status.DONE) & (results.status == Status.DONE)
            np.copyto(stored, results.status, where=taken)
            entered.append((slot, results, span, True if taken.all() else taken, repeated))
        produced = {name for slot, _ in arrivals for name in ledger.slot_contents[slot].variables}
        diagnostics = {each.variable: name for name, each in ledger.diagnostics.items()}
        has_messages = any(results.messages for _, results in arrivals)
        has_messages |= self._store.arrays[MESSAGES].is_written(region, self._present)
        for name in (*diagnostics, *(name for name in RESULTS if name in produced), *[MESSAGES] * has_messages):
            dims, array = variable_of(name).dims, self._store.arrays[name]
            wide = widened(region, dims)
            block = array.read(wide, self._present)
            for slot, results, span, taken, repeated in entered:
                if name in RESULTS and name not in ledger.slot_contents[slot].variables:
                    continue
                target, place = block[within(region, slot)], (*ledger.label_index(slot, dims[len(SLOT) : -1]), span)
                values = _values_of(results, diagnostics.get(name, name))
                if (
                    name in _COMPARED
                    and repeated.any()
                    and _differ(values[..., repeated], target[place][..., repeated])
                ):
                    self.disagreements.add(slot)
                target[place] = values if taken is True else np.where(taken, values, target[place])
            array.write(wide, block)
            self._present.update(array.chunk_keys(wide))
        self._store.write("status", region, status)


def _values_of(results: Results, name: str) -> Any:
    if name == MESSAGES:
        return np.array([results.messages.get(number, "") for number in results.replications], dtype=object)
    return results.values.get(name, np.nan)


def _differ(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """By more than another CPU's rounding."""
    return not np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True)
