"""The signals that ask a command to stop."""

import os
import signal
import stat
from contextlib import suppress

_WARNINGS_OF_AN_END = ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
"""From a dropped login, and from queues before they kill a job."""


def stop_signals() -> list[int]:
    """Those that would end the process at once. `nohup`, and a program's own handlers, are respected."""
    others = (getattr(signal, name) for name in _WARNINGS_OF_AN_END if hasattr(signal, name))
    handlers = {number: signal.getsignal(number) for number in others}
    ours = (number for number, each in handlers.items() if each == signal.SIG_DFL or _is_ours(each))
    return [signal.SIGINT, signal.SIGTERM, *ours]


def mind_a_hangup(number: int) -> None:
    """A message to a terminal that has gone would raise an error, in the midst of clearing up."""
    if number != getattr(signal, "SIGHUP", None):
        return
    for stream in (1, 2):
        with suppress(OSError):
            if stat.S_ISCHR(os.fstat(stream).st_mode):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)


def _is_ours(handler: object) -> bool:
    return getattr(handler, "__module__", "").startswith("pipeline.")
