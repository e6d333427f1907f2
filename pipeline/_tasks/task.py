"""Run a task's computations on a worker."""

from collections.abc import Callable, Sequence

from pipeline._tasks.guard import run_guarded
from pipeline._tasks.outcome import Outcome, outcome_of
from pipeline._tasks.populations import LongRunTruth, SamplingDistribution
from pipeline._tasks.randomness import RandomnessCheck
from pipeline._tasks.replications import Replications
from pipeline._user.subclasses import dumps
from pipeline._version import __version__

Computation = Replications | LongRunTruth | SamplingDistribution | RandomnessCheck


def run_computations(computations: Sequence[Computation], guarded: bool) -> list[Outcome]:
    return run_guarded(computations) if guarded else [outcome_of(computation) for computation in computations]


def pack(computations: Sequence[Computation], guarded: bool) -> bytes:
    return dumps((computations, guarded))


def entry_point() -> Callable[[bytes], bytes | str]:
    """The function that Dask runs. It returns pickled outcomes, or why this worker is unfit.

    It is sent by value and takes bytes, so the scheduler need not have bootsweep, and a worker
    with the wrong version can say so before it unpickles anything.
    """
    import numba

    wanted = f"bootsweep {__version__} with numba {numba.__version__}"

    def bootsweep_task(packed: bytes) -> bytes | str:
        import pickle
        import socket

        try:
            import numba

            from pipeline._tasks.task import run_computations
            from pipeline._version import __version__

            found = f"bootsweep {__version__} with numba {numba.__version__}"
        except ImportError as error:
            found = f"no usable bootsweep ({error})"
        if found != wanted:
            return f"a worker on {socket.gethostname()} has {found}, but this driver has {wanted}"
        return pickle.dumps(run_computations(*pickle.loads(packed)))

    return bootsweep_task
