"""Batch queues, through dask-jobqueue."""

import inspect
import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from pydantic import Field

from pipeline._clusters.base import (
    Pool,
    Profile,
    Size,
    scheduler_options,
    throwaway_keys,
    watch_arrivals,
    workers_wanted,
)
from pipeline._errors import RunError
from resamplers._core.errors import InputError, unknown

_ABSENCE = 10.0
"""Seconds without any of a job's workers, after which the job has ended rather than restarted them."""
_STILLBORN_LIMIT = 3


class Queue(Profile):
    """`options` go to dask-jobqueue's class as they are: queue, cores, memory, walltime, and so on."""

    cluster_class: ClassVar[str]

    workers: Size = 1
    tls: bool = True
    dashboard: bool | int = False
    options: dict[str, Any] = Field(default_factory=dict)

    def job_script(self) -> str:
        job = self._class().job_cls
        options = {key: value for key, value in self._options().items() if key in _parameters(job)}
        try:
            return str(
                job(
                    scheduler=f"{'tls' if self.tls else 'tcp'}://SCHEDULER:PORT", name="NAME", **options
                ).job_script()
            )
        except (ValueError, TypeError) as error:
            raise InputError(f"the {self.kind} profile's options are not usable: {error}") from None

    def prepare(self) -> None:
        self.job_script()
        if shutil.which(command := self._class().job_cls.submit_command.split()[0]) is None:
            raise InputError(
                f"there is no {command} on the PATH. Run on a machine that can submit {self.kind} jobs."
            )

    def queued_jobs(self) -> set[str] | None:
        """The ids of jobs that wait or run; None if we cannot tell."""
        return None

    @contextmanager
    def start(self) -> Iterator[Pool]:
        from distributed import Client

        options = self._options()
        options["scheduler_options"] = scheduler_options(self.dashboard) | options.get(
            "scheduler_options", {}
        )
        # Workers read the keys from a private folder on the shared file system.
        with tempfile.TemporaryDirectory(
            prefix=".bootsweep-", dir=options.get("shared_temp_directory", ".")
        ) as keys:
            if self.tls:
                options |= {"security": throwaway_keys(), "shared_temp_directory": os.path.abspath(keys)}
            with self._class()(**options) as cluster, Client(cluster, set_as_default=False) as client:
                yield _JobPool(client, self)

    def _class(self) -> Any:
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError(
                f"a {self.kind} profile needs dask-jobqueue: install bootsweep's `cluster` extra."
            ) from None
        return getattr(dask_jobqueue, self.cluster_class)

    def _options(self) -> dict[str, Any]:
        cluster = self._class()
        valid = sorted(_parameters(cluster) | _parameters(cluster.job_cls))
        for key in self.options:
            if key not in valid:
                raise InputError(unknown(f"{self.kind} option", key, valid), ("options", key))
        # Users' code holds the GIL, so every core gets a process. -P: see `module_command`.
        defaults = {
            "job_name": "bootsweep",
            "processes": self.options.get("cores"),
            "python": shlex.quote(sys.executable),
        }
        options = defaults | self.options
        return options | {"python": f"{options['python']} -P"}


def _parameters(cls: type) -> set[str]:
    names = {
        name
        for each in cls.__mro__[:-1]
        if each.__module__.startswith("dask_jobqueue")
        for name in inspect.signature(each.__init__).parameters
    }  # type: ignore[misc]
    return names - {"self", "scheduler", "name", "security", "base_class_kwargs", "job_kwargs", "kwargs"}


class _JobPool(Pool):
    """Dask's own scaling does not reliably replace a job that has reached its wall time."""

    waiting_for = "jobs to leave the queue"

    def __init__(self, client: Any, profile: Queue) -> None:
        super().__init__(client)
        self._profile, self._cluster = profile, client.cluster
        self._joined = watch_arrivals(client.cluster)
        self._last_seen: dict[str, float] = {}
        self._looked, self._stillborn = -math.inf, 0

    def tend(self, connected: set[str], seconds_left: float) -> None:
        cluster, now = self._cluster, time.monotonic()
        jobs = dict(cluster.workers)
        queued = None
        if now - self._looked > _ABSENCE / 2:
            self._looked, queued = now, self._profile.queued_jobs()
        ended = []
        for name, spec in list(cluster.worker_spec.items()):
            workers = {name + suffix for suffix in spec.get("group", [""])}
            if workers & connected or (workers & self._joined and name not in self._last_seen):
                self._last_seen[name], self._stillborn = now, 0
            elif now - self._last_seen.get(name, now) > _ABSENCE or (
                queued is not None and name in jobs and jobs[name].job_id and jobs[name].job_id not in queued
            ):
                ended.append(name)
                self._stillborn += self._last_seen.pop(name, None) is None
                self._joined -= workers
        if self._stillborn >= _STILLBORN_LIMIT * len(cluster.worker_spec) > 0:
            raise RunError(
                "jobs end before their workers connect. Read the jobs' logs, and `bootsweep plan --job-script`."
            )
        try:
            if ended:
                cluster.sync(cluster.scale_down, ended)
            if len(cluster.plan) < (wanted := workers_wanted(self._profile.workers, seconds_left)):
                cluster.scale(wanted)
                cluster.sync(cluster._correct_state)
        except RuntimeError as error:
            raise RunError(f"the queue refused a job. Check the profile's options.\n{error}") from None


class Slurm(Queue):
    kind = "slurm"
    cluster_class = "SLURMCluster"

    def queued_jobs(self) -> set[str] | None:
        try:
            listing = subprocess.run(
                ["squeue", "--me", "-h", "-o", "%A"], capture_output=True, text=True, timeout=10, check=True
            )
        except (OSError, subprocess.SubprocessError):
            return None
        return set(listing.stdout.split())


class Pbs(Queue):
    kind = "pbs"
    cluster_class = "PBSCluster"


class Sge(Queue):
    kind = "sge"
    cluster_class = "SGECluster"


class Lsf(Queue):
    kind = "lsf"
    cluster_class = "LSFCluster"


class Oar(Queue):
    kind = "oar"
    cluster_class = "OARCluster"


class Moab(Queue):
    kind = "moab"
    cluster_class = "MoabCluster"


class HtCondor(Queue):
    kind = "htcondor"
    cluster_class = "HTCondorCluster"
