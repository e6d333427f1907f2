"""Any Dask cluster class, by import path: Kubernetes, Gateway, and so on."""

import inspect
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import Field

from pipeline._clusters.base import Pool, Profile, Size, is_loopback, throwaway_keys, workers_wanted
from pipeline._errors import RunError
from resamplers import InputError


class Imported(Profile):
    """`class(**options)`, scaled to `workers` if that is given."""

    kind = "custom"

    class_: str = Field(alias="class")
    workers: Size | None = None
    tls: bool = True
    options: dict[str, Any] = Field(default_factory=dict)

    def prepare(self) -> None:
        self._class()

    @contextmanager
    def start(self) -> Iterator[Pool]:
        from distributed import Client

        factory, options = self._class(), dict(self.options)
        if self.tls and "security" in inspect.signature(factory).parameters:
            options.setdefault("security", throwaway_keys())
        try:
            cluster = factory(**options)
        except Exception as error:
            raise RunError(f"{self.class_} did not start: {type(error).__name__}: {error}") from None
        with cluster:
            address = cluster.scheduler_address
            if self.tls and address.startswith(("tcp://", "ws://")) and not is_loopback(address):
                raise RunError(
                    f"the scheduler at {address} has no TLS, so whoever reaches it can run code. "
                    "Set TLS up in `options`, or accept that with `tls: false`."
                )
            with Client(cluster, set_as_default=False) as client:
                yield _ScaledPool(client, self.workers)

    def _class(self) -> Any:
        try:
            return pkgutil.resolve_name(self.class_)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(
                f"cannot import {self.class_} ({error}). Install it, or correct `class`.", ("class",)
            ) from None


class _ScaledPool(Pool):
    def __init__(self, client: Any, size: Size | None) -> None:
        super().__init__(client)
        self._size, self.may_adapt = size, size is None

    def tend(self, connected: int, seconds_left: float) -> None:
        if self._size is not None and connected < (wanted := workers_wanted(self._size, seconds_left)):
            self.client.cluster.scale(wanted)
