"""A store's metadata and coordinates, made afresh from its ledger.

Readers and the writer go by the root's consolidated metadata alone. Growth therefore commits in
one step, when the root is replaced, and everything written before that suits the old root too.
"""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from pipeline._store.layout import FORMAT, FORMAT_KEY, VARIABLES, Status, variable_of
from pipeline._store.ledger import APART, Ledger
from pipeline._store.location import ROOT, Location

_SMALL_CHUNKS = {"dgp": 256, "n": 16, "statistic": 8, "probability": 8}


def write_skeleton(location: Location, ledger: Ledger, attributes: Mapping[str, Any]) -> None:
    files = skeleton(ledger, attributes)
    for key in sorted(files, key=lambda key: key == ROOT):
        if location.read(key) != files[key]:
            location.write(key, files[key])


def set_attribute(location: Location, name: str, value: str) -> None:
    root = json.loads(location.read(ROOT) or b"")
    root["attributes"][name] = value
    location.write(ROOT, _compact(root))


def _compact(metadata: Any) -> bytes:
    """One spelling, so that a run which changes nothing rewrites nothing."""
    return json.dumps(metadata, sort_keys=True, separators=(",", ":")).encode()


def skeleton(ledger: Ledger, attributes: Mapping[str, Any]) -> dict[str, bytes]:
    files: dict[str, Any] = {}
    memory, sizes = MemoryStore(files), ledger.sizes
    parameters, folders = ledger.coordinates, ledger.folders
    own = {FORMAT_KEY: FORMAT, **ledger.to_attributes(), "coordinates": " ".join(folders.values())}
    kept = {name: value for name, value in attributes.items() if name not in APART}
    root = zarr.create_group(memory, attributes=kept | own)
    root.create_group("log")
    for name in ledger.arrays:
        variable = variable_of(name)
        chunks = ledger.chunks if "replication" in variable.dims else _SMALL_CHUNKS
        _create(
            root,
            name,
            {dim: (sizes[dim], chunks[dim]) for dim in variable.dims},
            variable.dtype,
            Status.NOT_PLANNED.value if name == "status" and ledger.part else variable.fill,
            variable.attributes,
        )
    for dim in dict.fromkeys(dim for name in ledger.variables for dim in VARIABLES[name].dims):
        labels = np.arange(sizes[dim]) if dim == "replication" else np.array(ledger.labels[dim], dtype=object)
        _coordinate(root, dim, dim, labels if isinstance(labels[0], str | np.integer) else np.array(labels.tolist()))
    for name, (dim, values) in parameters.items():
        _coordinate(root, folders[name], dim, values)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata is currently not part")
        zarr.consolidate_metadata(memory)
    contents = {key: content.to_bytes() for key, content in files.items()}
    return contents | {ROOT: _compact(json.loads(contents[ROOT]))}


def _coordinate(root: zarr.Group, name: str, dim: str, values: NDArray[Any]) -> None:
    dtype, fill = {"O": ("str", ""), "f": ("float64", np.nan), "i": ("int64", 0)}[values.dtype.kind]
    chunk = 2**16 if dim == "replication" else 2**10
    # Text and numbers get different file names, so a coordinate can turn into text before the commit.
    separator = "/" if dtype == "str" and name != dim else "."
    _create(root, name, {dim: (len(values), chunk)}, dtype, fill, {}, separator)[:] = values


def _create(
    root: zarr.Group,
    name: str,
    dims: Mapping[str, tuple[int, int]],
    dtype: str,
    fill: Any,
    attributes: dict[str, Any],
    separator: str = ".",
) -> Any:
    return root.create_array(
        name,
        shape=tuple(size for size, _ in dims.values()),
        chunks=tuple(chunk for _, chunk in dims.values()),
        dtype=dtype,
        fill_value=fill,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        dimension_names=list(dims),
        attributes=attributes,
        chunk_key_encoding={"name": "default", "separator": separator},
        config={"write_empty_chunks": True},
    )
