"""The errors that end a command with a message, not a traceback."""

from resamplers._core.errors import InputError as InputError


class RunError(RuntimeError):
    """A cluster or a store has failed. The message says what to do."""


class Stopped(RunError):
    """The run ended early. Finished work is stored, and the same command resumes it."""


def damaged(where: object, cause: object) -> RunError:
    return RunError(f"{where} is damaged ({cause}). Run `bootsweep verify --repair` on it, then run the study again.")
