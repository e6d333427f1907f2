"""Run a piece in a child process, to learn whether it, and which part of it, kills workers.

A wall time or a node failure takes the worker down along with the child, so only the piece's
own crashes are ever charged to it.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from pipeline._python import child_environment, exit_with_parent, module_command


def run_guarded(piece: Any) -> tuple[list[Any], bool]:
    """The results, and whether any part crashed."""
    parts = piece.parts()
    if len(parts) > 1 and (whole := _until_death([piece])[0]):
        return whole, False
    results: list[Any] = []
    crashed = False
    while len(results) < len(parts):
        finished, status = _until_death(parts[len(results) :])
        results += finished
        if len(results) < len(parts):
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            results.append(
                parts[len(results)].failure(f"this replication killed its worker process ({cause})")
            )
            crashed = True
    return results, crashed


def _until_death(pieces: Sequence[Any]) -> tuple[list[Any], int]:
    results = []
    command = module_command("pipeline._tasks.guard")
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=child_environment()
    ) as child:
        assert child.stdin is not None and child.stdout is not None
        pickle.dump(pieces, child.stdin)
        child.stdin.flush()
        try:
            while len(results) < len(pieces):
                results.append(pickle.load(child.stdout))
        except (EOFError, pickle.UnpicklingError):
            child.wait()
    return results, child.returncode


def _serve() -> None:
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        pieces = pickle.load(sys.stdin.buffer)
        exit_with_parent()
        for piece in pieces:
            pickle.dump(piece.compute(), answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
