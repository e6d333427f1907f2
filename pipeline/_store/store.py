"""An open store: its ledger, its arrays, and the walk over their chunks."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from pipeline._store.chunks import ChunkedArray, Region
from pipeline._store.layout import CELL, SLOT, Status, variable_of
from pipeline._store.ledger import Ledger, Slot
from pipeline._store.location import ROOT, Location, StoreLike
from resamplers import InputError

_SLAB = 2**22


class Store:
    def __init__(self, place: Location | StoreLike) -> None:
        self.location = place if isinstance(place, Location) else Location(place)
        self.reopen()

    def reopen(self) -> None:
        """Handles made before the store grew would erase what was added to their edge chunks."""
        if self.location.attributes() is None:
            raise InputError(f"there is no store at {self.location}. Check the path; `bootsweep run` makes one.")
        try:
            self._open()
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f"{self.location} has bootsweep's attributes, but not the records of a store. If xarray wrote it, "
                "open it with xarray.open_zarr and pass that Dataset to pipeline.summarize. "
                f"Otherwise restore its {ROOT} from a copy."
            ) from None

    def _open(self) -> None:
        root = zarr.open_group(self.location.zarr_store(), mode="r", use_consolidated=True)
        self.attributes: dict[str, Any] = dict(root.attrs)
        self.ledger = Ledger.from_attributes(self.attributes)
        self.arrays = {name: ChunkedArray(self.location, name, root[name]) for name in self.ledger.arrays}
        self.coordinates: dict[str, Any] = {k: v for k, v in root.arrays() if k not in self.arrays}
        shape = tuple(self.ledger.sizes[dim] for dim in (*SLOT, "replication"))
        if self.arrays["status"].shape != shape or not {"study", "runs"} <= self.attributes.keys():
            raise ValueError

    @property
    def study(self) -> dict[str, Any]:
        """The study that was last run into the store, resolved."""
        return dict(json.loads(self.attributes["study"]))

    @property
    def runs(self) -> list[dict[str, Any]]:
        return list(json.loads(self.attributes["runs"]))

    def study_file(self) -> str | None:
        """The full path of the file that was last run: where it was then, or where it has moved with the store."""
        run = next((run for run in reversed(self.runs) if run["source"]), None)
        if run is None:
            return None
        beside = Path(self.location.root).parent
        places = [run.get("source_path"), beside / run["source"], run["source"], beside / Path(run["source"]).name]
        found = (Path(place).absolute() for place in places if place and Path(place).is_file())
        return str(next(found, run.get("source_path") or run["source"]))

    def read(self, name: str, region: Region = ()) -> NDArray[Any]:
        return self.arrays[name].read(region)

    def read_slot(self, name: str, slot: Slot, replications: slice = slice(None)) -> NDArray[Any]:
        region = (*(slice(at, at + 1) for at in slot), replications)
        return self.read(name, widened(region, variable_of(name).dims))[(0,) * len(SLOT)]

    def write(self, name: str, region: Region, values: Any) -> None:
        self.arrays[name].write(region, values)

    def span(self, dim: str, chunk: int, chunks: int = 1) -> slice:
        size = self.ledger.chunks[dim]
        return slice(chunk * size, min((chunk + chunks) * size, self.ledger.sizes[dim]))

    def block_of(self, slot: Slot) -> tuple[int, ...]:
        """The index of the chunks that hold a slot."""
        return tuple(position // self.ledger.chunks[dim] for dim, position in zip(SLOT, slot, strict=True))

    def status_region(self, index: tuple[int, ...]) -> Region:
        """The part of `status` that a chunk of any result covers."""
        chunks = (*index[: len(SLOT)], index[-1])
        return tuple(self.span(dim, chunk) for dim, chunk in zip((*SLOT, "replication"), chunks, strict=True))

    def chunk_count(self, dim: str) -> int:
        return -(-self.ledger.sizes[dim] // self.ledger.chunks[dim])

    def regions(self) -> Iterator[Region]:
        """Cover `status` with runs of whole chunks that hold every statistic and fit in memory."""
        chunks, statistics = self.ledger.chunks, slice(0, self.ledger.sizes["statistic"])
        step = max(1, _SLAB // (chunks["dgp"] * chunks["method_name"] * statistics.stop * chunks["replication"]))
        for block in itertools.product(*(range(self.chunk_count(dim)) for dim in CELL)):
            cells = (self.span(dim, chunk) for dim, chunk in zip(CELL, block, strict=True))
            head = (*cells, statistics)
            for first in range(0, self.chunk_count("replication"), step):
                yield (*head, self.span("replication", first, step))

    def count_status(self, below: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        """For each `Status` and slot, the number of replications; only those `below`, if given."""
        counts = np.zeros((len(Status), *self.ledger.slot_shape), dtype=np.int64)
        for region in self.regions():
            slots, status = region[: len(SLOT)], self.read("status", region)
            inside = True if below is None else replication_numbers(region) < below[slots][..., None]
            for state in Status:
                counts[state][slots] += np.count_nonzero((status == state.value) & inside, axis=-1)
        return counts


def replication_numbers(region: Region) -> NDArray[np.int64]:
    return np.arange(region[-1].start, region[-1].stop)


def within(region: Region, slot: Slot) -> tuple[int, ...]:
    """A slot's place among the values read from a region."""
    return tuple(position - part.start for position, part in zip(slot, region, strict=False))


def widened(region: Region, dims: tuple[str, ...]) -> Region:
    """A region of `status`, for a variable that may have more dimensions."""
    return (*region[:-1], *[slice(None)] * (len(dims) - len(region)), region[-1])
