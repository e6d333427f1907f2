"""What a run would do, with a forecast from a short pilot. Nothing is written."""

import time
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from pipeline._runner.backlog import cost_class, job_for
from pipeline._runner.preparation import objections
from pipeline._runner.revision import Revision
from pipeline._store.layout import Status
from pipeline._store.location import Location
from pipeline._store.store import Store
from pipeline._study.grid import Cell
from pipeline._study.study import Study, grid_of
from pipeline._tasks.guard import run_guarded
from pipeline._tasks.job import Job
from pipeline._tasks.replications import Replications

_PILOT_CLASSES = 40
_PILOT_SECONDS = 0.03


@dataclass(frozen=True)
class Plan:
    asked: int
    stored: int
    objections: list[str]
    core_seconds: float
    megabytes: float
    pilot_failures: list[str]


@dataclass(frozen=True)
class _Pilot:
    job: Job

    def compute(self) -> tuple[float, str]:
        """Seconds for each replication, and the message if the first ones fail."""
        results = Replications(self.job, range(1)).compute()  # compiles
        size, seconds = 0, 0.0
        while seconds < _PILOT_SECONDS and size < 4096:
            size, start = 4 * size or 1, time.perf_counter()
            results = Replications(self.job, range(size)).compute()
            seconds = time.perf_counter() - start
        return seconds / size, next((each.messages[0] for each in results if (each.status == Status.FAILED).all()), "")

    def failure(self, reason: str) -> tuple[float, str]:
        return 0.0, reason

    def parts(self) -> list["_Pilot"]:
        return [self]


def plan(study: Study, location: Location) -> Plan:
    store = None if location.attributes() is None else Store(location)
    revision = Revision(grid_of(study), store.ledger if store else None)
    asked = revision.asked
    left = asked.copy()
    if store:
        held = tuple(slice(size) for size in store.ledger.slot_shape)
        counts = store.count_status(asked[held])
        left[held] -= counts[Status.DONE] + counts[Status.FAILED]
        for slot in revision.refills.union(*revision.changes.values()):
            left[slot] = asked[slot]
    work: Counter[Hashable] = Counter()
    examples: dict[Hashable, Cell] = {}
    for place, cell in revision.cells.items():
        if count := int(left[place].max()):
            work[cost_class(cell)] += count
            examples.setdefault(cost_class(cell), cell)
    costs, failures = _time(revision, examples)
    values = sum(int(asked[slot]) * recipe.width for slot, recipe in revision.ledger.recipes.items())
    total = int(asked.max(axis=-1).sum())
    return Plan(
        asked=total,
        stored=total - work.total(),
        objections=objections(study, store, revision) if store else [],
        core_seconds=sum(count * costs[kind] for kind, count in work.items()),
        megabytes=values * 8 / 1e6,
        pilot_failures=failures,
    )


def _time(revision: Revision, examples: dict[Hashable, Cell]) -> tuple[dict[Hashable, float], list[str]]:
    """Time some cells, and scale the others by their resampled observations."""
    costs, failures = {}, []
    kinds = list(examples)
    for at in np.unique(np.linspace(0, len(kinds) - 1, min(len(kinds), _PILOT_CLASSES)).astype(int)):
        cell = examples[kinds[at]]
        pilot = _Pilot(job_for(revision, cell, list(revision.slots(cell))))
        costs[kinds[at]], message = run_guarded([pilot])[0].parts[0] if pilot.job.runs_user_code else pilot.compute()
        failures += [f"{cell}: {message}"] * bool(message)
    sizes = {kind: cell.n * max(cell.draws, 20) for kind, cell in examples.items()}
    rate = sum(costs.values()) / max(sum(sizes[kind] for kind in costs), 1)
    return {kind: costs.get(kind, rate * size) for kind, size in sizes.items()}, failures
