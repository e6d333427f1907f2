"""Copy finished replications, true values and sampling distributions from stores into another."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._parts.sources import Source
from pipeline._store.audit import chunk_indices
from pipeline._store.chunks import THREADS, in_threads
from pipeline._store.layout import MESSAGES, RESULTS, SAMPLING, SLOT, TRUTHS, Status, TruthSource
from pipeline._store.ledger import Ledger, Slot, SlotContents
from pipeline._store.results import Results
from pipeline._store.store import widened, within
from pipeline._store.writer import Writer
from resamplers import InputError
from resamplers._engine import report

_TRUTH_RANK = np.zeros(len(TruthSource), dtype=np.int8)
_TRUTH_RANK[[TruthSource.NONE, TruthSource.SIMULATED, TruthSource.EXACT, TruthSource.STATED]] = 1, 2, 3, 4


def copy_results(sources: Sequence[Source], ledger: Ledger, writer: Writer) -> None:
    """Like cells come together from all the stores, so that the writer need seldom return to a chunk."""
    readers = [_Reader(source, ledger) for source in sources]
    chunks = [(reader, index) for reader in readers for index in reader.indices]
    chunks.sort(key=lambda each: each[0].start_of(each[1]))
    for first in range(0, len(chunks), THREADS):
        report(first / len(chunks))
        for found in in_threads(lambda each: list(each[0].read(each[1])), chunks[first : first + THREADS]):
            for slot, results in found:
                writer.add(slot, results)
            writer.make_room()
    writer.flush()


class _Reader:
    def __init__(self, source: Source, ledger: Ledger) -> None:
        self._source, self._target = source, ledger
        self._blocks: dict[tuple[int, ...], dict[Slot, Slot]] = defaultdict(dict)
        for slot, there in source.slots_in(ledger).items():
            if there in ledger.slot_contents:
                self._blocks[source.store.block_of(slot)][slot] = there
        # Every method writes the chunks of `estimate`.
        self.indices = [index for index in chunk_indices(source.files, "estimate") if index[:-1] in self._blocks]

    def start_of(self, index: tuple[int, ...]) -> tuple[int, ...]:
        return *min(self._blocks[index[:-1]].values()), self._source.store.status_region(index)[-1].start

    def read(self, index: tuple[int, ...]) -> Iterator[tuple[Slot, Results]]:
        """`status` is read first: a run may be adding to the store, and it writes that last."""
        store, slots = self._source.store, self._blocks[index[:-1]]
        ledger, region = store.ledger, store.status_region(index)
        status = store.read("status", region)
        names = {name for slot in slots for name in ledger.slot_contents[slot].variables}
        blocks = {name: store.read(name, widened(region, RESULTS[name].dims)) for name in names}
        extras = {name: store.read(each.variable, region) for name, each in ledger.diagnostics.items()}
        has_messages = store.arrays[MESSAGES].is_written(region, self._source.files) or (status == Status.FAILED).any()
        texts = store.read(MESSAGES, region) if has_messages else None
        for slot, there in slots.items():
            place, had, wanted = within(region, slot), ledger.slot_contents[slot], self._target.slot_contents[there]
            finished = (status[place] == Status.DONE) | (status[place] == Status.FAILED)
            for start, stop in np.flatnonzero(np.diff(finished, prepend=False, append=False)).reshape(-1, 2).tolist():
                at: Any = (*place, ..., slice(start, stop))
                first = region[-1].start + start
                values = {
                    name: _relabelled(
                        name, blocks[name][at] if name in had.variables else None, ledger, had, wanted, stop - start
                    )
                    for name in wanted.variables
                }
                values |= {name: each[at].copy() for name, each in extras.items() if not np.isnan(each[at]).all()}
                messages = {first + k: text for k, text in enumerate(() if texts is None else texts[at]) if text}
                own = status[at].copy()
                if not had.covers(wanted):  # its values stay, as when a study gains a level
                    own[own == Status.DONE] = Status.PENDING
                yield there, Results(first, own, values, messages)


def _relabelled(
    name: str, stored: NDArray[Any] | None, ledger: Ledger, had: SlotContents, wanted: SlotContents, size: int
) -> NDArray[Any]:
    """From along a store's intervals, levels or probabilities to along those that are `wanted`."""
    dims = RESULTS[name].dims[len(SLOT) : -1]
    values = np.full((*(len(wanted.along(dim)) for dim in dims), size), RESULTS[name].fill, RESULTS[name].dtype)
    for place in np.ndindex(values.shape[:-1]) if stored is not None else ():
        labels = [(dim, wanted.along(dim)[at]) for dim, at in zip(dims, place, strict=True)]
        if stored is not None and all(label in had.along(dim) for dim, label in labels):
            values[place] = stored[tuple(ledger.labels[dim].index(label) for dim, label in labels)]
    return values


def copy_summaries(source: Source, ledger: Ledger, writer: Writer) -> None:
    """The better-founded true value wins, and the larger sampling distribution."""
    held = writer.summaries
    stored = {name: source.store.read(name) for name in held if name in source.store.arrays}
    probabilities = source.positions_in(ledger, "probability")
    for here, there in _summary_places(source, ledger):
        if _TRUTH_RANK[stored["truth_source"][here]] > _TRUTH_RANK[held["truth_source"][there]]:
            writer.set_summaries(there, {name: stored[name][here] for name in TRUTHS})
        if (size := "sampling_replications") in stored and stored[size][here] > held[size][there]:
            values = {name: stored[name][here] for name in SAMPLING if name in stored}
            for name in (name for name in held if "probability" in (SAMPLING | TRUTHS)[name].dims):
                found, values[name] = values.get(name), np.full(held[name].shape[-1], np.nan)
                if found is not None:
                    values[name][list(probabilities.values())] = found[list(probabilities)]
            writer.set_summaries(there, values)


def require_same_truths(sources: Sequence[Source], ledger: Ledger) -> None:
    """Those that studies have stated."""
    first_seen: dict[tuple[int, ...], tuple[Source, float]] = {}
    for source in sources:
        truth, is_stated = source.store.read("truth"), source.store.read("truth_source") == TruthSource.STATED
        for here, there in _summary_places(source, ledger) if is_stated.any() else ():
            if is_stated[here]:
                first, value = first_seen.setdefault(there, (source, truth[here]))
                if not np.isclose(value, truth[here], rtol=1e-9, atol=0, equal_nan=True):
                    dgp, statistic = ledger.labels["dgp"][there[0]], ledger.labels["statistic"][there[2]]
                    raise InputError(
                        f"the `truth` of {statistic} under {dgp} is {value:g} in {first}, but {truth[here]:g} in "
                        f"{source}. Pass a --study that states the right one."
                    )


def _summary_places(source: Source, ledger: Ledger) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    for pairs in itertools.product(*(source.positions_in(ledger, dim).items() for dim in TRUTHS["truth"].dims)):
        here, there = zip(*pairs, strict=True)
        yield here, there
