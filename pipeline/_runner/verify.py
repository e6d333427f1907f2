"""Check a store: checksums, missing chunks, and a sample computed again."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._runner.rebuild import Rebuilder
from pipeline._store import growth
from pipeline._store.audit import all_damage, heal
from pipeline._store.layout import SLOT, VARIABLES, Status
from pipeline._store.ledger import Slot
from pipeline._store.location import StoreLike
from pipeline._store.lock import locked
from pipeline._store.store import Store
from pipeline._study.study import StudyLike
from pipeline._tasks.replications import Replications


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    recomputed: int = 0
    inexact: int = 0
    """Equal but for rounding, as after a move to a CPU with another libm."""
    skipped: int = 0
    """Slots whose users' functions were not at hand."""


def verify(place: StoreLike, *, sample: int, repair: bool, study: StudyLike | None) -> Verdict:
    store, verdict = Store(place, read_only=not repair), Verdict()
    with ExitStack() as stack:
        if repair:
            stack.enter_context(locked(store.location))
            store.reopen()
        damage = all_damage(store)
        verdict.problems += map(str, damage)
        if repair:
            heal(store, damage)
        if repair or not damage:
            wrong = _recompute(store, Rebuilder(store.ledger, study), sample, verdict)
            if repair:
                growth.reopen_slots(store, wrong)
    return verdict


def _recompute(store: Store, rebuilder: Rebuilder, sample: int, verdict: Verdict) -> set[Slot]:
    """A fresh sample each time, spread over the slots, so that repeated checks add up."""
    rng, wrong = np.random.default_rng(), set()
    done = store.count_status()[Status.DONE]
    jobs = {slot: rebuilder.job(slot) for slot in store.ledger.recipes if done[slot]}
    slots = [slot for slot, job in jobs.items() if job]
    verdict.skipped = len(jobs) - len(slots)
    for at in np.resize(rng.permutation(len(slots)), sample) if slots else ():
        slot, job = slots[at], jobs[slots[at]]
        assert job is not None
        number = int(rng.choice(np.flatnonzero(store.read("status", slot) == Status.DONE)))
        (fresh,) = Replications(job, range(number, number + 1)).compute()
        pairs = [(values[..., 0], _stored(store, slot, name, number)) for name, values in fresh.values.items()]
        verdict.recomputed += 1
        if not all(np.allclose(ours, stored, rtol=1e-9, atol=0, equal_nan=True) for ours, stored in pairs):
            verdict.problems.append(f"replication {number} of {store.ledger.describe(slot)} comes out differently now")
            wrong.add(slot)
        elif not all(np.array_equal(ours, stored, equal_nan=True) for ours, stored in pairs):
            verdict.inexact += 1
    return wrong


def _stored(store: Store, slot: Slot, name: str, number: int) -> NDArray[Any]:
    inner = VARIABLES[name].dims[len(SLOT) : -1]
    return store.read(name, (*slot, ..., number))[store.ledger.label_index(slot, inner)]
