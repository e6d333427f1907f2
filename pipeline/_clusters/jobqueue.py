"""Batch queues, through dask-jobqueue."""

import inspect
import math
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from pipeline._clusters.base import Pool, Profile, Size, throwaway_keys
from pipeline._clusters.jobs import JobPool
from pipeline._clusters.own_scheduler import scheduler_options, started
from pipeline._clusters.queue_commands import QueueCommands, SlurmCommands
from resamplers import InputError
from resamplers._engine import brief, unknown, whole

_WORKERS_SETTINGS = (
    "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False"
)
"""Dask pauses a worker until it has spilled some results, but what fills ours is users' code, which stays."""
_FEWEST_BYTES = 10**7


class Queue(Profile):
    """`options` go to dask-jobqueue's class: queue, cores, memory, walltime, and so on."""

    cluster_class: ClassVar[str]
    listing: ClassVar[str | None] = None
    ended: ClassVar[tuple[str, ...]] = ()
    """See `QueueCommands`."""

    workers: Size = 1
    tls: bool = True
    dashboard: bool | int = False
    options: dict[str, Any] = Field(default_factory=dict)

    def job_script(self) -> str:
        keys = Path(self._shared_folder(), ".bootsweep-KEYS") if self.tls else None
        return str(self.job(keys, f"{'tls' if self.tls else 'tcp'}://SCHEDULER:PORT", "NAME").job_script())

    def prepare(self) -> None:
        self.job_script()
        if self.tls and not os.access(folder := self._shared_folder(), os.W_OK):
            raise InputError(
                f"cannot write the jobs' keys in {folder}. Set `shared_temp_directory` to a folder that nodes can see.",
                ("options", "shared_temp_directory"),
            )
        if shutil.which(command := self._class().job_cls.submit_command.split()[0]) is None:
            raise InputError(f"there is no {command} on the PATH. Run on a machine that can submit {self.kind} jobs.")

    def commands(self) -> QueueCommands:
        return QueueCommands(self.listing, self._class().job_cls.cancel_command, self.ended)

    @contextmanager
    def start(self) -> Iterator[Pool]:
        options = self.settled_options()
        options["scheduler_options"] = scheduler_options(self.dashboard) | (self.setting("scheduler_options") or {})
        # Workers read the keys from a private folder on the shared file system.
        with tempfile.TemporaryDirectory(prefix=".bootsweep-", dir=self._shared_folder() if self.tls else None) as keys:
            if self.tls:
                options["security"] = _keys_in_files(Path(keys))
            make_job = partial(self.job, Path(keys) if self.tls else None)
            with (
                started(self._class(), **options) as client,
                closing(JobPool(client, self.workers, make_job, options["processes"], self.commands())) as pool,
            ):
                yield pool

    def job(self, keys: Path | None = None, scheduler: str = "", name: str = "") -> Any:
        """dask-jobqueue joins the words of a command as they are, so they are quoted here."""
        job_class, options = self._class().job_cls, self.settled_options()
        extra = list(self.setting("worker_extra_args") or [])
        if keys:
            options.setdefault("protocol", "tls://")
            for flag, file in (("ca-file", "cert.pem"), ("cert", "cert.pem"), ("key", "key.pem")):
                extra += [f"--tls-{flag}", shlex.quote(str(keys / file))]
        if re.search(r"^[^'\"]*\s", scratch := str(self.setting("local_directory") or "")):
            options["local_directory"] = f'"{scratch}"'  # the node fills in any variable
        options |= {"worker_extra_args": extra, "job_script_prologue": [*self._prologue(), _WORKERS_SETTINGS]}
        try:
            job = job_class(
                scheduler=scheduler, name=name, **{k: v for k, v in options.items() if k in _parameters(job_class)}
            )
        except (ValueError, TypeError, OSError) as error:
            raise InputError(f"the {self.kind} profile's options are not usable: {error}") from None
        if re.search(r"\s", logs := options.get("log_directory") or ""):
            job.job_header = re.sub(f"(?m)(?<= ){re.escape(logs)}/.*$", r'"\g<0>"', job.job_header)
        return job

    def setting(self, key: str) -> Any:
        """From `options`, or else from Dask's jobqueue.yaml."""
        import dask

        if self.options.get(key) is not None:
            return self.options[key]
        section = self.options.get("config_name") or self._class().job_cls.config_name
        return dask.config.get(f"jobqueue.{section}.{key.replace('_', '-')}", None)

    def settled_options(self) -> dict[str, Any]:
        cluster = self._class()
        valid = sorted(_parameters(cluster) | _parameters(cluster.job_cls))
        for key in self.options:
            if key not in valid:
                raise InputError(unknown(f"{self.kind} option", key, valid), ("options", key))
        for key in ("job_script_prologue", "job_extra_directives", "worker_extra_args", "job_directives_skip"):
            if isinstance(self.options.get(key), str):
                raise InputError(f"`{key}` must be a list. Put brackets around it.", ("options", key))
        if self.setting("cores") is None or self.setting("memory") is None:
            raise InputError("`options` needs each job's `cores` and `memory`, as in {cores: 16, memory: 16GB}.")
        _require_a_unit(self.setting("memory"))
        # Users' code holds the GIL, so every core gets a process. -P: see `module_command`.
        options = {"job_name": "bootsweep", **self.options}
        options["python"] = f"{self.setting('python') or shlex.quote(sys.executable)} -P"
        for key in ("cores", "processes"):
            try:
                options[key] = whole(self.setting(key) or self.setting("cores"))
            except ValueError as error:
                raise InputError(f"`{key}` {error}.", ("options", key)) from None
        return options | ({"log_directory": logs} if (logs := self._folder("log_directory")) else {})

    def _prologue(self) -> list[str]:
        lines = self.setting("job_script_prologue") or self.setting("env_extra") or ()
        return [_as_typed(line) for line in lines if line]

    def _shared_folder(self) -> str:
        return os.path.abspath(self._folder("shared_temp_directory") or ".")

    def _folder(self, key: str) -> str:
        """Queues fill in no variables in their directives, so we do."""
        folder = os.path.expanduser(os.path.expandvars(str(self.setting(key) or "")))
        if unset := re.search(r"\$\{?\w+\}?", folder):
            raise InputError(
                f"`{key}` uses {unset[0]}, which is not set here. Set it, or write it out.", ("options", key)
            )
        return folder

    def _class(self) -> Any:
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError(
                f"a {self.kind} profile needs dask-jobqueue: install bootsweep's `cluster` extra."
            ) from None
        return getattr(dask_jobqueue, self.cluster_class)


def _require_a_unit(memory: object) -> None:
    """Queues count a bare number in megabytes, but Dask counts it in bytes."""
    is_bare = re.fullmatch(r"\d+(\.\d+)?", text := str(memory)) and 0 < float(text) < _FEWEST_BYTES
    if is_bare or not isinstance(memory, str | int | float):
        raise InputError(f"`memory` needs a unit, as in 16GB, not {brief(memory)}.", ("options", "memory"))


def _as_typed(line: object) -> str:
    """YAML reads `echo node: $HOSTNAME` as a mapping."""
    return ", ".join(f"{key}: {value}" for key, value in line.items()) if isinstance(line, dict) else str(line)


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

    def commands(self) -> SlurmCommands:
        return SlurmCommands(self.other_cluster())

    def other_cluster(self) -> list[str]:
        directives = " ".join(map(str, self.setting("job_extra_directives") or ()))
        named = re.search(r"(?:^|\s)(?:-M ?|--clusters?[= ])(\S+)", directives)
        return ["--clusters", named[1]] if named else []

    def script_for(self, command: str) -> str:
        """A worker job's, with another command."""
        job = self.job()
        return "\n".join([job.shebang, job.job_header, "", *self._prologue(), command, ""])


class Pbs(Queue):
    kind = "pbs"
    cluster_class = "PBSCluster"
    listing, ended = "qstat", ("C", "F")


class Sge(Queue):
    kind = "sge"
    cluster_class = "SGECluster"
    listing, ended = "qstat", ("Eqw",)

    def notes(self) -> list[str]:
        cores = self.settled_options()["cores"]
        if cores == 1 or "-pe " in self.job().job_header:
            return []
        return [
            f"each job asks SGE for one slot, but starts {cores} workers. Name your site's parallel environment, "
            f"as in `job_extra_directives: [-pe smp {cores}]`, or set `cores: 1`"
        ]


class Lsf(Queue):
    kind = "lsf"
    cluster_class = "LSFCluster"
    listing, ended = "bjobs -w", ("DONE", "EXIT")

    def settled_options(self) -> dict[str, Any]:
        """LSF takes hours and minutes."""
        if not (clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(self.setting("walltime")))):
            return super().settled_options()
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        hours, minutes = divmod((24 * days + hours) * 60 + minutes + math.ceil(seconds / 60), 60)
        return super().settled_options() | {"walltime": f"{hours:02}:{minutes:02}"}


class Oar(Queue):
    kind = "oar"
    cluster_class = "OARCluster"
    listing = "oarstat -u"


class Moab(Queue):
    kind = "moab"
    cluster_class = "MoabCluster"
    listing = "showq"


class HtCondor(Queue):
    kind = "htcondor"
    cluster_class = "HTCondorCluster"
    listing = "condor_q -nobatch"
