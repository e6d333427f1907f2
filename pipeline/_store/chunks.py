"""Read and write regions of an array, chunk by chunk.

zarr does this too, but through one event loop that takes about a millisecond a chunk: too slow to feed a cluster.
"""

import itertools
import time
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from pipeline._errors import damaged
from pipeline._store.location import Location

Region = tuple[slice, ...]
THREADS = 32
"""They hide the latency of a parallel file system or an object store."""
_SLOW_SECONDS = 0.003
_RESIDUE = 0x48674BC7
"""The CRC-32C of any bytes followed by their own, so that checking them needs no copy."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def chunk_key(name: str, index: Iterable[int]) -> str:
    return f"{name}/c." + ".".join(map(str, index))


def is_intact(chunk: bytes | None) -> bool:
    """A chunk ends with the CRC-32C of all that comes before."""
    return chunk is not None and len(chunk) > 4 and google_crc32c.value(chunk) == _RESIDUE


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """From the first item that is slow, since on a quick disk threads would only queue for the GIL."""
    found = []
    for done, item in enumerate(items, 1):
        start = time.perf_counter()
        found.append(function(item))
        if time.perf_counter() - start > _SLOW_SECONDS and len(items) - done > 1:
            with ThreadPoolExecutor(THREADS) as threads:
                return [*found, *threads.map(function, items[done:])]
    return found


class _Overlap(NamedTuple):
    key: str
    in_chunk: Region
    in_region: Region
    is_whole: bool


class ChunkedArray:
    def __init__(self, location: Location, name: str, metadata: Any) -> None:
        """`metadata` is the zarr array."""
        self._location, self._name = location, name
        self.shape, self._chunks, self._fill = metadata.shape, metadata.chunks, metadata.fill_value
        self._dtype = np.dtype(metadata.dtype).newbyteorder("<") if metadata.dtype.kind in "fi" else np.dtype(object)

    def chunk_keys(self, region: Region) -> list[str]:
        return [each.key for each in self._overlaps(self._bounds(region))]

    def is_written(self, region: Region, present: Container[str]) -> bool:
        """Whether any of its chunks is among a store's files."""
        return any(key in present for key in self.chunk_keys(region))

    def read(self, region: Region, present: Container[str] | None = None) -> NDArray[Any]:
        """`present` are the store's files, if no others can have been written since."""
        values = np.empty([len(part) for part in self._bounds(region)], self._dtype)

        def fetch(overlap: _Overlap) -> None:
            chunk = self._stored(overlap.key) if present is None or overlap.key in present else None
            values[overlap.in_region] = self._fill if chunk is None else chunk[overlap.in_chunk]

        in_threads(fetch, list(self._overlaps(self._bounds(region))))
        return values

    def write(self, region: Region, values: Any, where: Callable[[str, Region], bool] = lambda *_: True) -> None:
        """`where` chooses chunks, by their keys and their places among the values."""
        bounds = self._bounds(region)
        values = np.broadcast_to(values, [len(part) for part in bounds])

        def put(overlap: _Overlap) -> None:
            chunk = values[overlap.in_region]
            if chunk.shape != self._chunks:
                before = None if overlap.is_whole else self._stored(overlap.key)
                chunk = np.full(self._chunks, self._fill, self._dtype) if before is None else before.copy()
                chunk[overlap.in_chunk] = values[overlap.in_region]
            self._location.write(overlap.key, self._encoded(np.ascontiguousarray(chunk, self._dtype)))

        in_threads(put, [each for each in self._overlaps(bounds) if where(each.key, each.in_region)])

    def _bounds(self, region: Region) -> list[range]:
        return [range(size)[part] for size, part in itertools.zip_longest(self.shape, region, fillvalue=slice(None))]  # type: ignore[arg-type]

    def _overlaps(self, bounds: list[range]) -> Iterator[_Overlap]:
        along = []
        for part, chunk, size in zip(bounds, self._chunks, self.shape, strict=True):
            pieces = []
            for origin in range(part.start - part.start % chunk, part.stop, chunk):
                start, stop = max(part.start, origin), min(part.stop, origin + chunk)
                inside = slice(start - origin, stop - origin), slice(start - part.start, stop - part.start)
                pieces.append((origin // chunk, *inside, (start, stop) == (origin, min(origin + chunk, size))))
            along.append(pieces)
        for chosen in itertools.product(*along):
            index, in_chunk, in_region, whole = zip(*chosen, strict=True)
            yield _Overlap(chunk_key(self._name, index), in_chunk, in_region, all(whole))

    def _stored(self, key: str) -> NDArray[Any] | None:
        if (content := self._location.read(key)) is None:
            return None
        if not is_intact(content):
            raise damaged(self._location, f"{key} fails its checksum")
        try:
            plain = Zstd().decode(memoryview(content)[:-4])
            flat = VLenUTF8().decode(plain) if self._dtype.hasobject else np.frombuffer(plain, self._dtype)
            return flat.reshape(self._chunks)
        except (ValueError, RuntimeError):
            raise damaged(self._location, f"{key} is another array's chunk") from None

    def _encoded(self, chunk: NDArray[Any]) -> bytes:
        content = bytes(Zstd(level=1).encode(VLenUTF8().encode(chunk.ravel()) if self._dtype.hasobject else chunk))
        return content + _checksum(content)


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")
