"""Batch queues, through dask-jobqueue."""

import inspect
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from pipeline._clusters.base import Pool, Profile, Size, scheduler_options, throwaway_keys
from pipeline._clusters.jobs import JobPool
from resamplers import InputError
from resamplers._engine import unknown, whole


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
                job(scheduler=f"{'tls' if self.tls else 'tcp'}://SCHEDULER:PORT", name="NAME", **options).job_script()
            )
        except (ValueError, TypeError) as error:
            raise InputError(f"the {self.kind} profile's options are not usable: {error}") from None

    def prepare(self) -> None:
        self.job_script()
        if shutil.which(command := self._class().job_cls.submit_command.split()[0]) is None:
            raise InputError(f"there is no {command} on the PATH. Run on a machine that can submit {self.kind} jobs.")

    def queued_jobs(self) -> set[str] | None:
        """The ids of jobs that wait or run; None if we cannot tell."""
        return None

    @contextmanager
    def start(self) -> Iterator[Pool]:
        from distributed import Client

        options = self._options()
        options["scheduler_options"] = scheduler_options(self.dashboard) | options.get("scheduler_options", {})
        # Workers read the keys from a private folder on the shared file system.
        with tempfile.TemporaryDirectory(prefix=".bootsweep-", dir=options.get("shared_temp_directory", ".")) as keys:
            if self.tls:
                options["security"] = _keys_in_files(Path(keys).absolute())
            with (
                self._class()(**options) as cluster,
                Client(cluster, set_as_default=False) as client,
                closing(JobPool(client, self.workers, self.queued_jobs)) as pool,
            ):
                yield pool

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
        for key in (key for key in ("cores", "processes") if options.get(key) is not None):
            try:
                options[key] = whole(options[key])
            except ValueError as error:
                raise InputError(f"`{key}` {error}.", ("options", key)) from None
        return options | {"python": f"{options['python']} -P"}


def _keys_in_files(folder: Path) -> Any:
    from distributed import Security

    keys, cert, key = throwaway_keys(), folder / "cert.pem", folder / "key.pem"
    cert.write_text(keys.tls_ca_file)
    key.write_text(keys.tls_worker_key)
    files = {f"tls_{role}_{each.stem}": str(each) for role in ("client", "scheduler", "worker") for each in (cert, key)}
    return Security(require_encryption=True, tls_ca_file=str(cert), **files)


def _parameters(cls: type) -> set[str]:
    own = (each for each in cls.__mro__ if each.__module__.startswith("dask_jobqueue"))
    names = {name for each in own for name in inspect.signature(each).parameters}
    return names - {"self", "scheduler", "name", "security", "base_class_kwargs", "job_kwargs", "kwargs"}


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
