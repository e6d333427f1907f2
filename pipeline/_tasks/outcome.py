"""What a worker returns for one computation of a task."""

import errno
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from pipeline._errors import SetupError
from pipeline._user.opened_files import OpenedFile, watching_files

_SHORTAGES = ("ENOSPC", "EDQUOT", "ENOLCK", "EMFILE", "ENFILE", "ENOMEM", "EIO", "ESTALE", "EROFS")


@dataclass(frozen=True)
class Outcome:
    parts: list[Any]
    """What the computation computed: one value or, if it had to be taken apart, one for each part."""
    seconds: float
    crashed: bool = False
    unfit: str = ""
    """Why this machine could not do it, if there are no parts."""
    opened: Sequence[OpenedFile] = ()
    """The files that users' code has read."""


class Indivisible:
    """A computation that a guard cannot take apart."""

    def parts(self) -> list[Self]:
        return [self]

    def failure(self, reason: str) -> Any:
        """What stands for its result if it kills its process."""
        return None


def outcome_of(computation: Any) -> Outcome:
    start = time.perf_counter()
    try:
        try:
            with watching_files() as watch:
                computed = computation.compute()
            return Outcome([computed], time.perf_counter() - start, opened=watch.files)
        except Exception as error:
            blame_the_machine(error)
            raise
    except SetupError as error:
        return unfit(error)


def unfit(cause: object) -> Outcome:
    return Outcome([], 0.0, unfit=f"on {socket.gethostname()}, {cause}")


def blame_the_machine(error: BaseException) -> None:
    """Raise a `SetupError` for what another machine might not have met."""
    if isinstance(error, SetupError):
        raise error
    if isinstance(error, ImportError):
        remedy = "Install it wherever workers run"
    elif isinstance(error, MemoryError):
        remedy = "Give each worker more memory"
    elif isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _SHORTAGES:
        remedy = "Check that machine's disks and limits"
    else:
        return
    raise SetupError(f"{type(error).__name__}: {error}. {remedy}") from error
