"""Keep a queue's jobs coming until the study is done.

Dask's own scaling does not reliably replace a job that has reached its wall time, and it hides a
refused submission. So its cluster only lends us a scheduler and the recipe for a job.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pipeline._clusters.base import Pool, Size, watch_arrivals, workers_wanted
from pipeline._errors import RunError

_ABSENCE = 10.0
"""Seconds without any of a job's workers, after which it has ended rather than restarted them."""
_QUEUE_SECONDS = 5.0
_RETRY_SECONDS = 60.0
_SUBMISSIONS_AT_ONCE = 10
_STILLBORN_LIMIT = 3


@dataclass(eq=False)
class _Job:
    handle: Any
    workers: set[str]
    last_seen: float | None = None


class JobPool(Pool):
    waiting_for = "jobs to leave the queue"

    def __init__(self, client: Any, size: Size, queued_jobs: Callable[[], set[str] | None]) -> None:
        super().__init__(client)
        self._cluster, self._size, self._queued_jobs = client.cluster, size, queued_jobs
        self._joined, self._numbers = watch_arrivals(client.cluster), itertools.count()
        self._jobs: list[_Job] = []
        self._looked = self._refused = -math.inf
        self._stillborn = 0

    def tend(self, connected: set[str], seconds_left: float) -> None:
        suffixes = self._cluster.new_spec.get("group", [""])
        wanted = math.ceil(workers_wanted(self._size, seconds_left) / len(suffixes))
        self._bury_ended(connected)
        if self._stillborn >= _STILLBORN_LIMIT * wanted:
            raise RunError("jobs end before their workers connect. Read their logs, and `bootsweep plan --job-script`.")
        if self._jobs and time.monotonic() - self._refused < _RETRY_SECONDS:
            return
        try:
            for _ in range(min(wanted - len(self._jobs), _SUBMISSIONS_AT_ONCE)):
                self._submit(suffixes)
        except RuntimeError as error:
            # With jobs in hand this is likely a limit on their number, and no reason to stop.
            self._refused = time.monotonic()
            if not self._jobs:
                raise RunError(f"the queue refused a job. Check the profile's options.\n{error}") from None

    def close(self) -> None:
        for job in self._jobs:
            self._cluster.sync(job.handle.close)

    def _submit(self, suffixes: list[str]) -> None:
        cluster, name = self._cluster, f"job-{next(self._numbers)}"
        address = cluster.scheduler.contact_address or cluster.scheduler.address

        async def start() -> Any:
            return await cluster.new_spec["cls"](address, name=name, **cluster.new_spec["options"])

        self._jobs.append(_Job(cluster.sync(start), {name + suffix for suffix in suffixes}))

    def _bury_ended(self, connected: set[str]) -> None:
        now, queued = time.monotonic(), None
        if now - self._looked > _QUEUE_SECONDS and any(not job.workers & connected for job in self._jobs):
            self._looked, queued = now, self._queued_jobs()
        for job in list(self._jobs):
            if job.workers & connected or (job.last_seen is None and job.workers & self._joined):
                job.last_seen, self._stillborn = now, 0
            elif now - (job.last_seen or now) > _ABSENCE or (queued is not None and job.handle.job_id not in queued):
                self._stillborn += job.last_seen is None
                self._jobs.remove(job)
                self._cluster.sync(job.handle.close)
