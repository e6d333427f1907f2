"""Find damaged chunks, and mark the work in them pending."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pipeline._store.chunks import Region, chunk_key, in_threads, is_intact
from pipeline._store.layout import MESSAGES, RESULTS, SAMPLING, SLOT, TRUTHS, VARIABLES, Status
from pipeline._store.ledger import Slot, SlotContents
from pipeline._store.skeleton import write_skeleton
from pipeline._store.store import Store, within

_CHUNK = re.compile(r"(?P<name>.+)/c[./](?P<index>\d+(\.\d+)*)")


@dataclass(frozen=True)
class Damage:
    key: str
    problem: str

    def __str__(self) -> str:
        return f"{self.key} {self.problem}"


def missing_chunks(store: Store, present: set[str]) -> list[Damage]:
    """Chunks that finished replications need. Zarr would read them as fill values, in silence."""
    blocks: dict[tuple[int, ...], dict[Slot, SlotContents]] = defaultdict(dict)
    for slot, contents in store.ledger.slot_contents.items():
        blocks[store.block_of(slot)][slot] = contents
    missing: list[str] = []
    for (block, slot_contents), run in itertools.product(blocks.items(), range(store.chunk_count("replication"))):
        absent = _needed(store, block, set(slot_contents.values()), run) - present
        if absent and chunk_key("status", (*block, run)) in present:
            region = store.status_region((*block, run))
            done = (store.read("status", region) == Status.DONE).any(axis=-1)
            finished = {contents for slot, contents in slot_contents.items() if done[within(region, slot)]}
            # Looked for again, since a run may have written them since the listing.
            missing += (
                key for key in absent & _needed(store, block, finished, run) if store.location.read(key) is None
            )
    missing += (key for key in _small_chunks(store, present) - present if store.location.read(key) is None)
    return [Damage(key, "is missing") for key in sorted(missing)]


def all_damage(store: Store) -> list[Damage]:
    """Check every chunk against its checksum, and look for those that should exist."""
    present = store.location.listing()
    chunks = [key for key in present if _CHUNK.fullmatch(key)]
    corrupt = set(itertools.compress(chunks, in_threads(lambda key: not is_intact(store.location.read(key)), chunks)))
    expected = {key.replace("estimate", "status") for key in chunks if key.startswith("estimate/")}
    readable = present - {key for key in corrupt if key.startswith("status/")}
    return [
        *(Damage(key, "fails its checksum") for key in sorted(corrupt)),
        *(Damage(key, "is missing") for key in sorted(expected - present)),
        *missing_chunks(store, readable),
        *_shared_folders(store, present),
    ]


def heal(store: Store, damage: Iterable[Damage]) -> None:
    """The status goes first, so that a kill midway leaves nothing marked done without its values."""
    for each in sorted(damage, key=lambda each: not each.key.startswith("status/")):
        name, index = _parse(each.key)
        if name in store.arrays and name in (*RESULTS, MESSAGES, *store.ledger.diagnostic_variables):
            region = store.status_region(index)
            status = store.read("status", region)
            status[status == (Status.FAILED if name == MESSAGES else Status.DONE)] = Status.PENDING
            store.write("status", region, status)
        if name in TRUTHS or name in SAMPLING:
            *_, completion = TRUTHS if name in TRUTHS else SAMPLING
            for key in store.location.listing():
                if key.startswith(f"{completion}/c."):
                    store.location.delete(key)
        store.location.delete(each.key)
        if name == "status":
            store.write("status", store.status_region(index), Status.PENDING.value)
    write_skeleton(store.location, store.ledger, store.attributes)


def chunks_of(store: Store, name: str) -> Iterator[Region]:
    """The written chunks of a variable that has the dimensions of `status`."""
    return map(store.status_region, chunk_indices(store.location.listing(), name))


def chunk_indices(present: Iterable[str], name: str) -> list[tuple[int, ...]]:
    return sorted(_parse(key)[1] for key in present if key.startswith(f"{name}/") and _CHUNK.fullmatch(key))


def _shared_folders(store: Store, present: set[str]) -> Iterator[Damage]:
    """Release 1.0 gave `N` and `n` one folder, on a disk that ignores case."""
    folders = {key.partition("/")[0] for key in present}
    for name, folder in store.ledger.folders.items():
        twins = {each for each in (*store.coordinates, *store.arrays) if each.casefold() == name.casefold()}
        if name != folder and name in store.coordinates and not twins <= folders:
            yield Damage(f"{name}/c.0", f"shares its folder with {min(twins - {name}, default='another array')}")


def _small_chunks(store: Store, present: set[str]) -> set[str]:
    """Those of the coordinates, and of any truths that are recorded as settled."""
    keys = {
        f"{name}/{array.metadata.encode_chunk_key((index,))}"
        for name, array in store.coordinates.items()
        for index in range(array.cdata_shape[0])
    }
    for *values, record in (TRUTHS, SAMPLING):
        alike = [name for name in values if VARIABLES[name].dims == VARIABLES[record].dims]
        for key in filter(_CHUNK.fullmatch, (key for key in present if key.startswith(f"{record}/"))):
            keys |= {key.replace(record, name) for name in alike}
    return keys


def _needed(store: Store, block: tuple[int, ...], slot_contents: set[SlotContents], run: int) -> set[str]:
    ledger, keys = store.ledger, set()
    for contents in slot_contents:
        for name in contents.variables:
            inner = (
                {ledger.labels[dim].index(label) // ledger.chunks[dim] for label in contents.along(dim)}
                for dim in VARIABLES[name].dims[len(SLOT) : -1]
            )
            keys |= {chunk_key(name, (*block, *index, run)) for index in itertools.product(*inner)}
    for each in ledger.diagnostics.values() if slot_contents else ():
        if ".".join(map(str, (*block, run))) not in each.unwritten:
            keys.add(chunk_key(each.variable, (*block, run)))
    return keys


def _parse(key: str) -> tuple[str, tuple[int, ...]]:
    match = _CHUNK.fullmatch(key)
    assert match is not None
    return match["name"], tuple(map(int, match["index"].split(".")))
