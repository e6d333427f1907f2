"""A scheduler that we start, in the driver's process."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from pipeline._clusters.base import MAX_WORKERS
from pipeline._errors import RunError

if TYPE_CHECKING:
    from distributed import Client


def scheduler_options(dashboard: bool | int) -> dict[str, Any]:
    """The dashboard has no password, so it stays on loopback."""
    port = 8787 if dashboard is True else int(dashboard)
    # We isolate a lost task ourselves, so it should not be left to kill three more workers first.
    return {"dashboard": bool(dashboard), "dashboard_address": f"127.0.0.1:{port}", "allowed_failures": 0}


class Attendance(NamedTuple):
    """Workers' names."""

    joined: set[str]
    """However briefly."""
    connected: set[str]


def watch_attendance(cluster: Any) -> Attendance:
    from distributed import SchedulerPlugin

    attendance, names = Attendance(set(), set()), {}

    class Watch(SchedulerPlugin):
        def add_worker(self, scheduler: Any, worker: str) -> None:
            names[worker] = name = str(scheduler.workers[worker].name)
            attendance.connected.add(name)
            attendance.joined.add(name)

        def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
            attendance.connected.discard(names.pop(worker, ""))

    cluster.scheduler.add_plugin(Watch())
    return attendance


def started(cluster_class: Any, **options: Any) -> Any:
    try:
        cluster = cluster_class(**options)
    except Exception as error:
        cause = str(error).rstrip(".")
        raise RunError(f"the scheduler did not start: {cause}. Check the profile's addresses and interface.") from None
    _announce_no_departures(cluster.scheduler)
    return cluster


def _announce_no_departures(scheduler: Any) -> None:
    """Dask tells each worker of every other that leaves: half a million messages when a thousand end together.

    Ours exchange no data, so they need not know.
    """
    send = scheduler.worker_send

    def worker_send(worker: str, message: dict[str, Any]) -> None:
        if message.get("op") != "remove-worker":
            send(worker, message)

    scheduler.worker_send = worker_send


def own_client(cluster: Any) -> "Client":
    """It reaches the workers as well as the scheduler does, and both need files for their sockets."""
    import resource

    from distributed import Client

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 4 * MAX_WORKERS if hard == resource.RLIM_INFINITY else min(4 * MAX_WORKERS, hard)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return Client(cluster, set_as_default=False, direct_to_workers=True, connection_limit=2048)
