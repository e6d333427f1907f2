"""The single writer: values first, `status` last."""

import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pipeline._errors import RunError
from pipeline._store.growth import add_diagnostics
from pipeline._store.layout import MESSAGES, RESULTS, SAMPLING, SLOT, TRUTHS, variable_of
from pipeline._store.ledger import Slot
from pipeline._store.results import Results
from pipeline._store.store import Store, widened, within

FLUSH_SECONDS = 1.0
_FLUSH_BYTES = 2**26
MOST_DIAGNOSTICS = 100


class Writer:
    def __init__(self, store: Store, confirm_lock: Callable[[], None]) -> None:
        self._store, self._confirm_lock = store, confirm_lock
        self._waiting: dict[tuple[int, ...], list[tuple[Slot, Results]]] = defaultdict(list)
        self._bytes, self._flushed = 0, time.monotonic()
        self._has_messages = any(key.startswith(f"{MESSAGES}/c.") for key in store.location.listing())
        self.summaries = {name: store.read(name) for name in (*TRUTHS, *SAMPLING) if name in store.arrays}
        """The small variables, held whole."""
        self._changed: set[str] = set()

    def add(self, slot: Slot, results: Results) -> None:
        chunks = self._store.ledger.chunks
        block = self._store.block_of(slot)
        last = results.first + len(results.status) - 1
        for run in range(results.first // chunks["replication"], last // chunks["replication"] + 1):
            self._waiting[(*block, run)].append((slot, results))
        self._bytes += sum(values.nbytes for values in results.values.values())
        self._has_messages |= bool(results.messages)

    def set_summaries(self, place: tuple[Any, ...], values: dict[str, Any]) -> None:
        for name in values.keys() & self.summaries.keys():
            if not np.array_equal(
                self.summaries[name][place],
                np.broadcast_to(values[name], self.summaries[name][place].shape),
                equal_nan=True,
            ):
                self.summaries[name][place] = values[name]
                self._changed |= (TRUTHS if name in TRUTHS else SAMPLING).keys()

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed > FLUSH_SECONDS or self._bytes > _FLUSH_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._waiting or self._changed:
            self._confirm_lock()
        waiting, self._waiting, self._bytes = self._waiting, defaultdict(list), 0
        self._make_room_for_diagnostics([results for arrivals in waiting.values() for _, results in arrivals])
        # Threads hide an object store's latency; on a disk they would only queue for the GIL.
        with ThreadPoolExecutor(1 if self._store.location.local else 8) as threads:
            list(threads.map(self._write_chunk, waiting, waiting.values()))
        for name in (name for name in self.summaries if name in self._changed):
            self._store.write(name, (), self.summaries[name])
        self._changed.clear()
        self._flushed = time.monotonic()

    def _make_room_for_diagnostics(self, arrivals: list[Results]) -> None:
        known = self._store.ledger.diagnostics
        new = sorted({name for results in arrivals for name in results.values.keys() - RESULTS.keys() - known.keys()})
        if len(known) + len(new) > MOST_DIAGNOSTICS:
            raise RunError(
                f"the methods return more than the limit of {MOST_DIAGNOSTICS} different diagnostics, such as "
                f"{new[-1]}. Use the same names under `extra` in every replication."
            )
        if new:
            add_diagnostics(self._store, new)

    def _write_chunk(self, index: tuple[int, ...], arrivals: list[tuple[Slot, Results]]) -> None:
        store = self._store
        covered = store.status_region(index)
        run = covered[-1]
        produced = {name for slot, _ in arrivals for name in store.ledger.slot_contents[slot].variables}
        diagnostics = {each.variable: name for name, each in store.ledger.diagnostics.items()}
        for name in (
            *diagnostics,
            *(name for name in RESULTS if name in produced),
            *[MESSAGES] * self._has_messages,
            "status",
        ):
            inner = variable_of(name).dims[len(SLOT) : -1]
            region = widened(covered, variable_of(name).dims)
            block = store.read(name, region)
            touched = name != MESSAGES or (block != "").any() or any(results.messages for _, results in arrivals)
            for slot, results in arrivals if touched else ():
                start, stop = (max(results.first, run.start), min(results.first + len(results.status), run.stop))
                target = block[within(covered, slot)]
                contents = store.ledger.slot_contents[slot]
                if name == MESSAGES:
                    values: Any = [results.messages.get(number, "") for number in range(start, stop)]
                elif name == "status" or name in contents.variables:
                    whole = results.status if name == "status" else results.values[name]
                    values = whole[..., start - results.first : stop - results.first]
                elif name in diagnostics:
                    returned = results.values.get(diagnostics[name])
                    values = np.nan if returned is None else returned[start - results.first : stop - results.first]
                else:
                    continue
                labels = store.ledger.label_index(slot, inner)
                target[(*labels, slice(start - run.start, stop - run.start))] = values
            if touched:
                store.write(name, region, block)
