"""Workers on machines that the system's ssh can reach without a password."""

import shlex
import shutil
import socket
import sys
from contextlib import AbstractContextManager
from typing import Annotated

from pydantic import Field

from pipeline._clusters.base import Pool, Profile, Size, workers_wanted
from pipeline._clusters.processes import WORKER, process_pool
from pipeline._python import module_command
from resamplers import InputError


class Ssh(Profile):
    """`workers` in all, dealt out over `hosts`. They connect back to this machine at `host`."""

    kind = "ssh"

    hosts: Annotated[tuple[str, ...], Field(min_length=1)]
    workers: Size | None = None
    python: str | None = None
    """On the hosts; by default the same path as here."""
    ssh_options: tuple[str | int, ...] = ()
    host: str | None = None
    tls: bool = True
    dashboard: bool | int = False

    def most_workers(self) -> int:
        return super().most_workers() or len(self.hosts)

    def prepare(self) -> None:
        if shutil.which("ssh") is None:
            raise InputError("there is no ssh command on the PATH. Install an OpenSSH client.")

    def start(self) -> AbstractContextManager[Pool]:
        ssh = ["ssh", "-T", "-o", "BatchMode=yes", *map(str, self.ssh_options), "--"]
        remote = shlex.join(module_command(WORKER, self.python or sys.executable))

        def seats(seconds_left: float) -> list[list[str]]:
            count = workers_wanted(self.workers or len(self.hosts), seconds_left)
            return [[*ssh, self.hosts[seat % len(self.hosts)], remote] for seat in range(count)]

        return process_pool(seats, self.host or socket.getfqdn(), tls=self.tls, dashboard=self.dashboard)
