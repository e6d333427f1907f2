"""Keep a queue's jobs coming until the study is done.

Dask's own scaling does not reliably replace a job that has reached its wall time, and it hides a
refused submission. So its cluster only lends us a scheduler, and its classes write the job scripts.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pipeline._clusters.base import Size, workers_wanted
from pipeline._clusters.own_scheduler import OwnPool
from pipeline._clusters.queue_commands import QueueCommands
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


class JobPool(OwnPool):
    waiting_for = "jobs to leave the queue"

    def __init__(
        self, client: Any, size: Size, make_job: Callable[[str, str], Any], processes: int, commands: QueueCommands
    ) -> None:
        """`make_job` takes the scheduler's address and a name."""
        super().__init__(client)
        self._cluster, self._size, self._make_job, self._commands = client.cluster, size, make_job, commands
        self._address = self._cluster.scheduler.contact_address or self._cluster.scheduler.address
        self._suffixes = [f"-{number}" for number in range(processes)] if processes > 1 else [""]
        self._numbers = itertools.count()
        self._jobs: list[_Job] = []
        self._looked = self._refused = -math.inf
        self._stillborn = 0
        self._has_listed_ours = False

    def tend(self, connected: int, seconds_left: float) -> None:
        wanted = math.ceil(workers_wanted(self._size, seconds_left) / len(self._suffixes))
        self._bury_ended()
        if self._stillborn >= _STILLBORN_LIMIT * wanted:
            raise RunError(
                f"jobs end before their workers connect to {self._address}. Read their logs, and "
                "`bootsweep plan --job-script`. Where nodes cannot reach this machine, use `bootsweep submit`."
            )
        if self._jobs and time.monotonic() - self._refused < _RETRY_SECONDS:
            return
        try:
            for _ in range(min(wanted - len(self._jobs), _SUBMISSIONS_AT_ONCE)):
                self._submit()
        except RuntimeError as error:
            # With jobs in hand this is likely a limit on their number, and no reason to stop.
            self._refused = time.monotonic()
            if not self._jobs:
                raise RunError(f"the queue refused a job. Check the profile's options.\n{error}") from None

    def close(self) -> None:
        self._cancel(self._jobs)

    def _submit(self) -> None:
        name = f"job-{next(self._numbers)}"

        async def start() -> Any:
            return await self._make_job(self._address, name)

        self._jobs.append(_Job(self._cluster.sync(start), {name + suffix for suffix in self._suffixes}))

    def _bury_ended(self) -> None:
        now, joined, connected = time.monotonic(), self.joined, self.connected
        for job in self._jobs:
            if job.workers & connected or (job.last_seen is None and job.workers & joined):
                job.last_seen, self._stillborn = now, 0
        ended = [job for job in self._jobs if now - (job.last_seen or now) > _ABSENCE]
        if now - self._looked > _QUEUE_SECONDS and any(job.last_seen != now for job in self._jobs):
            self._looked = now
            ended += (job for job in self._unlisted() if job not in ended and not job.workers & connected)
        self._stillborn += sum(not job.workers & joined for job in ended)
        self._jobs = [job for job in self._jobs if job not in ended]
        self._cancel(ended)

    def _unlisted(self) -> list[_Job]:
        listed = self._commands.jobs()
        ours = [listed[job.handle.job_id] for job in self._jobs if listed and job.handle.job_id in listed]
        self._has_listed_ours |= bool(ours)
        # A list of jobs that has never shown one of ours may be in a form that we misread.
        if listed is None or (listed and not self._has_listed_ours and not self._commands.is_exact):
            self.waiting_for = f"{JobPool.waiting_for}, which cannot be read. If this lasts, see their logs"
            return []
        reasons = ", ".join(sorted(set(filter(None, ours))))
        self.waiting_for = JobPool.waiting_for + (f" ({reasons})" if reasons else "")
        return [job for job in self._jobs if job.handle.job_id not in listed]

    def _cancel(self, jobs: list[_Job]) -> None:
        self._commands.cancel([job.handle.job_id for job in jobs])
