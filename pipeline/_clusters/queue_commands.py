"""Ask a batch queue about our jobs, and cancel them."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pipeline._errors import RunError

_SECONDS = 60
_FILTERS = ("SQUEUE_", "SCANCEL_")
"""Such variables would hide jobs from Slurm's commands."""


def queue_command(command: Sequence[str], script: str = "") -> str:
    """Its output."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)}
    try:
        # A session of its own, so that a hang-up or Ctrl-C does not end it half way.
        ended = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
            env=environment,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"{command[0]} failed: {error}") from None
    if ended.returncode and "No unfinished job" not in ended.stderr:  # which LSF counts as an error
        raise RunError(f"{command[0]} failed: {ended.stderr.strip()}")
    return ended.stdout


@dataclass(frozen=True)
class QueueCommands:
    listing: str | None
    """It prints a line for each job, which begins with its id."""
    cancelling: str
    ended: tuple[str, ...] = ()
    """Words that mark a job's line when it has ended."""
    is_exact: ClassVar[bool] = False

    def jobs(self) -> dict[str, str] | None:
        """The ids of jobs that wait or run, each with why it waits if that is known. None if we cannot tell."""
        with suppress(RunError):
            return self._read(queue_command(shlex.split(self.listing))) if self.listing else None
        return None

    def cancel(self, ids: Sequence[str]) -> None:
        for some in [ids] if self.is_exact and ids else [[each] for each in ids]:
            with suppress(RunError):  # it has ended already
                queue_command([*shlex.split(self.cancelling), *some])

    def _read(self, listing: str) -> dict[str, str]:
        rows = (line.split() for line in listing.splitlines())
        ids = (row[0] for row in rows if row and not set(row[2:]) & set(self.ended))
        return {found[1]: "" for each in ids if (found := re.match(r"(?:Moab\.)?(\d+(\.\d+$)?)", each))}


class SlurmJob(NamedTuple):
    id: str
    """Of its array, if it is part of one."""
    task: str
    state: str
    reason: str
    name: str


class SlurmCommands(QueueCommands):
    is_exact = True

    def __init__(self, clusters: Sequence[str] = ()) -> None:
        """`clusters` is the option that sends jobs to another cluster."""
        # --all, or hidden partitions are left out.
        listing = ["squeue", "--me", "--all", "--array", "-h", "-o", "%F|%K|%T|%r|%j", *clusters]
        super().__init__(shlex.join(listing), shlex.join(["scancel", *clusters]))

    def details(self) -> list[SlurmJob]:
        return _slurm_jobs(queue_command(shlex.split(self.listing or "")))

    def _read(self, listing: str) -> dict[str, str]:
        return {job.id: job.reason.replace("None", "") for job in _slurm_jobs(listing)}


def _slurm_jobs(listing: str) -> list[SlurmJob]:
    rows = ([*line.strip().split("|", 4), "", "", "", ""][:5] for line in listing.splitlines())
    return [SlurmJob(*row) for row in rows if row[0].isdigit()]
