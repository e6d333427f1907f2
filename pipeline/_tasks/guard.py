"""Run computations in a child process, to learn whether they, and which parts of them, kill workers.

A wall time or a node failure takes the worker down along with the child, so only a computation's own
crashes are ever charged to it.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from pipeline._python import child_environment, exit_with_parent, module_command
from pipeline._tasks.outcome import Outcome, outcome_of
from pipeline._user.subclasses import dumps


def run_guarded(computations: Sequence[Any]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    while len(outcomes) < len(computations):
        finished, status = _until_death(computations[len(outcomes) :])
        outcomes += finished
        if len(outcomes) < len(computations):
            outcomes.append(_after_crash(computations[len(outcomes)], status))
    return outcomes


def _after_crash(computation: Any, status: int) -> Outcome:
    if len(parts := computation.parts()) > 1:
        outcomes = run_guarded(parts)
        return Outcome([each.parts[0] for each in outcomes], sum(each.seconds for each in outcomes), crashed=True)
    cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    # About the time that another child takes to start.
    return Outcome([computation.failure(f"this replication killed its worker process ({cause})")], 1.0, crashed=True)


def _until_death(computations: Sequence[Any]) -> tuple[list[Outcome], int]:
    outcomes: list[Outcome] = []
    command = module_command("pipeline._tasks.guard")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=child_environment()) as child:
        assert child.stdin is not None and child.stdout is not None
        try:
            child.stdin.write(dumps(computations))
            child.stdin.flush()
            while len(outcomes) < len(computations):
                outcomes.append(pickle.load(child.stdout))
        except (EOFError, pickle.UnpicklingError):
            child.wait()
        except BaseException:
            child.kill()  # it may be deep in code that heeds nothing else
            raise
    return outcomes, child.returncode


def _serve() -> None:
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        computations = pickle.load(sys.stdin.buffer)
        exit_with_parent()
        for computation in computations:
            pickle.dump(outcome_of(computation), answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
