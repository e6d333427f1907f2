"""A scheduler in the driver, with workers that are its child processes, here or through ssh."""

import itertools
import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pipeline._clusters.base import Pool, is_loopback, scheduler_options, throwaway_keys, watch_arrivals
from pipeline._errors import RunError
from pipeline._python import child_environment

WORKER = "pipeline._clusters.worker"
_STILLBORN_LIMIT = 5


class ProcessPool(Pool):
    """Keeps a process alive in each seat. `seats` gives their commands, for the work that is left."""

    waiting_for = "workers to start"

    def __init__(self, client: Any, seats: Callable[[float], list[list[str]]], settings: dict[str, Any]) -> None:
        super().__init__(client)
        self._seats, self._settings = seats, settings
        self._running: dict[int, tuple[str, subprocess.Popen[bytes]]] = {}
        self._numbers, self._joined = itertools.count(), watch_arrivals(client.cluster)
        self._stillborn: dict[int, int] = {}

    def tend(self, connected: set[str], seconds_left: float) -> None:
        seats = self._seats(seconds_left)
        for seat, command in enumerate(seats):
            if seat in self._running:
                name, process = self._running[seat]
                if process.poll() is None:
                    continue
                _close(process)
                del self._running[seat]
                self._stillborn[seat] = 0 if name in self._joined else self._stillborn.get(seat, 0) + 1
            if self._stillborn.get(seat, 0) < _STILLBORN_LIMIT:
                self._running[seat] = self._launch(command)
        if not self._running:
            raise RunError(
                f"workers end as soon as they start. Their errors are above; the command is: {' '.join(seats[0])}"
            )

    def close(self) -> None:
        for _, process in self._running.values():
            _close(process)

    def _launch(self, command: list[str]) -> tuple[str, "subprocess.Popen[bytes]"]:
        name = f"worker-{next(self._numbers)}"
        # A session of its own: Ctrl-C is for the driver, which then ends the workers.
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, env=child_environment(), start_new_session=True, bufsize=0
        )
        assert process.stdin is not None
        with suppress(BrokenPipeError):
            process.stdin.write(json.dumps(self._settings | {"name": name}).encode() + b"\n")
        return name, process


def _close(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin is not None
    process.stdin.close()
    process.kill()
    process.wait()


@contextmanager
def process_pool(
    seats: Callable[[float], list[list[str]]], host: str, *, tls: bool, dashboard: bool | int
) -> Iterator[Pool]:
    from distributed import Client, Scheduler, SpecCluster

    security = throwaway_keys() if tls else None
    options = scheduler_options(dashboard) | {
        "host": host,
        "port": 0,
        "protocol": "tls" if tls else "tcp",
        "security": security,
    }
    fields = ("tls_ca_file", "tls_worker_cert", "tls_worker_key")
    with (
        tempfile.TemporaryDirectory(prefix="bootsweep-") as scratch,
        SpecCluster(
            scheduler={"cls": Scheduler, "options": options}, security=security, shutdown_on_close=False
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        settings = {
            "scheduler_ip": cluster.scheduler_address,
            "keys": security and {key: getattr(security, key) for key in fields},
        }
        if is_loopback(host):
            settings |= {"host": host, "local_directory": scratch}
        pool = ProcessPool(client, seats, settings)
        try:
            pool.tend(set(), 0.0)
            yield pool
        finally:
            pool.close()
