"""Kinds that a user has added by subclassing ours. Their definitions name only the kind, not the code."""

import io
import pickle
from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from pipeline._processes.base import Process
from pipeline._processes.shocks import Errors
from pipeline._user.code import packed
from pipeline._user.fingerprint import fingerprint
from pipeline._user.modules import OURS
from pipeline._user.packing import unpack
from resamplers._engine import Method, Spec, Statistic

FAMILIES: dict[str, Any] = {"dgp": Process, "method_name": Method, "statistic": Statistic}
_packed: WeakKeyDictionary[type, bytes] = WeakKeyDictionary()


def is_users(cls: type) -> bool:
    return cls.__module__.split(".")[0] not in OURS


def classes_of(dim: str, definition: Mapping[str, Any]) -> Iterator[type[Spec]]:
    """Those that a definition and its errors or resampler name, as far as this process knows them."""
    kinds = FAMILIES[dim].kinds
    while isinstance(definition, Mapping) and definition.get("kind") in kinds:
        yield kinds[definition["kind"]]
        kinds = Errors.kinds if dim == "dgp" else {kind: each for kind, each in kinds.items() if is_users(each)}
        definition = definition.get("errors") or definition.get("shock") or definition.get("resample") or {}


def prepare_to_send(cls: type) -> str:
    """Pack a class as it is now, and return its fingerprint."""
    _packed[cls] = packed(cls, cls.__name__)
    return fingerprint(cls)


def dumps(value: Any) -> bytes:
    """`pickle.dumps`, with prepared classes by value."""
    _Pickler(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        return (_receive, (_packed[value],)) if isinstance(value, type) and value in _packed else NotImplemented


def _receive(content: bytes) -> type:
    cls: type = unpack(content)
    _packed[cls] = content  # a worker may pass it on to a child
    return cls
