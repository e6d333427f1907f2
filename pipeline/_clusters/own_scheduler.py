"""A scheduler that we start, in the driver's process.

It shares a core with the driver, so Dask's own traffic limits how many workers can be fed. Dask has no settings for
that traffic, so this module reaches into its scheduler: `fetch` calls `gather`, and `started` wraps `worker_send` and
the heartbeat handler. None of this changes a result. Check all three when upgrading Dask.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from pipeline._clusters.base import MAX_WORKERS, Pool
from pipeline._errors import RunError

if TYPE_CHECKING:
    from distributed import Client

_HEARTBEATS_A_SECOND, _LONGEST_HEARTBEAT = 50, 60.0


class OwnPool(Pool):
    may_adapt = False

    def __init__(self, client: "Client") -> None:
        from distributed import SchedulerPlugin

        super().__init__(client)
        joined, connected, names = set[str](), set[str](), dict[str, str]()
        self.joined, self.connected = joined, connected
        """Names of the workers that have ever joined, however briefly, and of those that are there now."""

        class Watch(SchedulerPlugin):
            def add_worker(self, scheduler: Any, worker: str) -> None:
                names[worker] = name = str(scheduler.workers[worker].name)
                connected.add(name)
                joined.add(name)

            def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
                connected.discard(names.pop(worker, ""))

        self.client.cluster.scheduler.add_plugin(Watch())

    async def fetch(self, key: str) -> Any:
        """Straight from the scheduler, which spares each result a trip through a socket to our own process."""
        from distributed.protocol.serialize import Serialized, deserialize

        found = (await self.client.cluster.scheduler.gather([key])).get("data", {}).get(key)
        return deserialize(found.header, found.frames) if isinstance(found, Serialized) else found


def scheduler_options(dashboard: bool | int) -> dict[str, Any]:
    """The dashboard has no password, so it stays on loopback."""
    port = 8787 if dashboard is True else int(dashboard)
    # We isolate a lost task ourselves, so it should not be left to kill three more workers first.
    return {"dashboard": bool(dashboard), "dashboard_address": f"127.0.0.1:{port}", "allowed_failures": 0}


@contextmanager
def started(cluster_class: Any, **options: Any) -> Iterator[Any]:
    """A client of that cluster."""
    from distributed import Client

    _allow_many_sockets()
    try:
        cluster = cluster_class(**options)
    except Exception as error:
        cause = str(error).rstrip(".")
        raise RunError(f"the scheduler did not start: {cause}. Check the profile's addresses and interface.") from None
    with cluster, Client(cluster, set_as_default=False) as client:
        _announce_no_departures(cluster.scheduler)
        _space_out_heartbeats(cluster.scheduler)
        yield client


def _allow_many_sockets() -> None:
    """Each worker holds several open, and the usual limit on open files is 1,024."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 4 * MAX_WORKERS if hard == resource.RLIM_INFINITY else min(4 * MAX_WORKERS, hard)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _announce_no_departures(scheduler: Any) -> None:
    """Dask tells each worker of every other that leaves: half a million messages when a thousand end together.

    Ours exchange no data, so they need not know.
    """
    send = scheduler.worker_send

    def worker_send(worker: str, message: dict[str, Any]) -> None:
        if message.get("op") != "remove-worker":
            send(worker, message)

    scheduler.worker_send = worker_send


def _space_out_heartbeats(scheduler: Any) -> None:
    """Dask asks for up to 200 a second, which take a quarter of a slow core."""
    answer = scheduler.handlers["heartbeat_worker"]

    def heartbeat_worker(**heartbeat: Any) -> Any:
        reply = answer(**heartbeat)
        if usual := reply.get("heartbeat-interval"):
            spaced = min(len(scheduler.workers) / _HEARTBEATS_A_SECOND, _LONGEST_HEARTBEAT)
            reply["heartbeat-interval"] = max(usual, spaced)
        return reply

    scheduler.handlers["heartbeat_worker"] = heartbeat_worker
