"""Time a few replications, in a few seconds however large they are."""

import time
from collections.abc import Iterator
from concurrent.futures import wait
from dataclasses import dataclass, replace
from functools import partial

from pipeline._store.layout import Status
from pipeline._tasks.job import Job
from pipeline._tasks.replications import Replications
from resamplers._core.compiler import is_compiling
from resamplers._core.errors import InputError
from resamplers._core.lanes import LANES
from resamplers._core.patience import in_background
from resamplers._methods.dickey_fuller import DickeyFuller

_LONG_ENOUGH = 0.03
_PATIENCE = 5.0
"""Seconds after which no further job is begun, and for any one job. Compiling does not count."""
_FEW_OBSERVATIONS = 2**18
_SHORT_SERIES = 2**13
_POLL = 0.05


@dataclass(frozen=True)
class Timing:
    seconds: float
    """For each replication."""
    once: float = 0.0
    failure: str = ""
    """The message, if the first replications all fail."""
    cut_short: bool = False


@dataclass(frozen=True)
class Pilot:
    jobs: list[Job]

    def compute(self) -> list[Timing]:
        """For as many of the jobs as time allows."""
        timings: list[Timing] = []
        spent = 0.0
        for job in self.jobs:
            so_far: list[Timing] = []
            future, waited = in_background(partial(_collect, _ever_better_timings(job), so_far)), 0.0
            while waited < _PATIENCE and not wait([future], _POLL).done:
                waited += _POLL * (not is_compiling())
            if future.done():
                future.result()
            timings.append(so_far[-1] if so_far else Timing(waited, cut_short=True))
            if (spent := spent + waited) >= _PATIENCE:
                break
        return timings

    def failure(self, reason: str) -> list[Timing]:
        return [Timing(0.0, failure=reason) for _ in self.jobs]

    def parts(self) -> list["Pilot"]:
        return [Pilot([job]) for job in self.jobs]


def _collect(timings: Iterator[Timing], so_far: list[Timing]) -> None:
    for timing in timings:
        so_far.append(timing)


def _ever_better_timings(job: Job) -> Iterator[Timing]:
    if shorter := _shortened(job):
        *_, timing = _ever_better_timings(shorter)
        yield replace(timing, seconds=timing.seconds * job.n / shorter.n, once=timing.once * job.n / shorter.n)
    few, once = max(LANES, _FEW_OBSERVATIONS // job.n), 0.0
    if isinstance(job.method, DickeyFuller):
        # Its table is simulated once. Of two small ones, the second has nothing to compile.
        smaller = [replace(job, method=DickeyFuller(simulations=max(few, 99) + more)) for more in (0, 1)]
        once, job = min(_time(each, 1).seconds for each in smaller) * job.method.simulations / max(few, 99), smaller[0]
    if job.recipes[0].draws > 4 * few:
        yield from _from_fewer_draws(job, few, compiled=shorter is not None)
        return
    if not shorter:
        yield _time(job, 1)  # which may compile
    for size in (4**power for power in range(7)):
        yield (timing := replace(_time(job, size), once=once))
        if timing.seconds * size >= _LONG_ENOUGH:
            return


def _shortened(job: Job) -> Job | None:
    """On series short enough for a first figure at once. It is too low, since they fit in the caches."""
    if job.n <= 4 * _SHORT_SERIES or job.runs_user_code:
        return None
    try:
        for statistic in job.statistics:
            job.method.check(statistic, _SHORT_SERIES)
    except InputError:
        return None
    fits = all(statistic.shortest_series() <= _SHORT_SERIES for statistic in job.statistics)
    return replace(job, n=_SHORT_SERIES) if fits else None


def _from_fewer_draws(job: Job, few: int, *, compiled: bool) -> Iterator[Timing]:
    """A replication costs something for its series, and something for each draw."""

    def with_draws(count: int) -> Timing:
        return _time(replace(job, recipes=tuple(replace(recipe, draws=count) for recipe in job.recipes)), 1)

    if not compiled:
        with_draws(few)
    draws, first, count = job.recipes[0].draws, with_draws(few), few
    base = first.seconds
    yield replace(first, seconds=base * draws / few)
    while count < draws:
        timing = with_draws(count := min(4 * count, draws))
        each_draw = max(timing.seconds - base, timing.seconds / 20) / (count - few)
        yield replace(timing, seconds=timing.seconds + each_draw * (draws - count))
        if timing.seconds > max(2 * base, _LONG_ENOUGH):
            return


def _time(job: Job, size: int) -> Timing:
    start = time.perf_counter()
    results = Replications(job, range(size)).compute()
    failure = next((each.messages[0] for each in results if (each.status == Status.FAILED).all()), "")
    return Timing((time.perf_counter() - start) / size, failure=failure)
