"""The notes that a run gives, and keeps in the store for whoever reads its tables."""

import json
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pipeline._driver.backlog import Assignment
from pipeline._resumption.study_diff import StudyDiff
from pipeline._store.layout import SLOT, Status
from pipeline._store.ledger import Slot
from pipeline._store.notes import STORED, Note, one_answer_notes, sentences, shared_truth, stored_notes, to_attribute
from pipeline._store.results import Results
from pipeline._store.skeleton import set_attribute
from pipeline._store.store import Store
from pipeline._study.cautions import invalid_pairings, misleading_entries, speed_notes
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.randomness import RandomnessCheck
from pipeline._user.kinds import own_functions
from pipeline._user.methods import UserMethod


def spoken_notes(diff: StudyDiff) -> list[str]:
    notes = [*study_notes(diff), *one_answer_notes(diff.ledger)]
    return [*speed_notes(diff.grid), *invalid_pairings(diff.grid), *sentences(to_attribute(notes, diff.ledger))]


def revised_notes(store: Store, diff: StudyDiff) -> dict[str, str]:
    """The attribute to commit. Entries that the study no longer lists keep their notes."""
    listed = {(dim, diff.position(dim, each.label)) for dim, own in diff.grid.entries.items() for each in own}
    before = stored_notes(store)
    kept = [
        note
        for note in before
        if note.position not in diff.redefined[note.dim] and (note.from_results or note[:2] not in listed)
    ]
    notes = sorted([*kept, *study_notes(diff)])
    # Without the attribute, readers take equal truths for a shared one.
    stated = [list(map(str, each.values.values())) for each in diff.grid.truths.values()]
    equal_truths = any(len(set(each)) < len(each) for each in stated)
    return {STORED: json.dumps(notes)} if notes or before or equal_truths else {}


def study_notes(diff: StudyDiff) -> list[Note]:
    grid = diff.grid
    found = list(misleading_entries(grid))
    for dgp in grid.dgps:
        for sharing in grid.truths[dgp.label].sharing.values():
            if text := shared_truth({each.label: each.spec.definition() for each in sharing}):
                found.append(("dgp", dgp.label, text))
    return [Note(dim, diff.position(dim, label), text) for dim, label, text in found]


class RandomnessWatch:
    """Assigns a check of each entry of users' code, once a replication of it has succeeded."""

    def __init__(self, store: Store, warn: Callable[[str], None]) -> None:
        self._store, self._warn = store, warn
        self._notes = stored_notes(store)
        self._checked: set[tuple[str, int]] = set()
        self._said: set[str] = set()

    def follow_ups(self, cell_spec: CellSpec, slots: list[Slot], results: list[Results]) -> Iterator[Assignment]:
        for slot, statistic, each in zip(slots, cell_spec.statistics, results, strict=True):
            called = {"dgp": cell_spec.process, "method_name": cell_spec.method}
            called |= {} if isinstance(cell_spec.method, UserMethod) else {"statistic": statistic}
            for dim, spec in called.items():
                entry = dim, slot[SLOT.index(dim)]
                if entry not in self._checked and (each.status == Status.DONE).any():
                    self._checked.add(entry)
                    number = each.first + int(np.argmax(each.status == Status.DONE))
                    for own in own_functions(spec) if not getattr(spec, "position", 0) else ():
                        yield Assignment(RandomnessCheck(cell_spec, own, number), partial(self._record, *entry))

    def _record(self, dim: str, position: int, fault: str | None) -> None:
        if fault is None:
            return
        if (note := Note(dim, position, fault, from_results=True)) not in self._notes:
            self._notes = sorted([*self._notes, note])
            set_attribute(self._store.location, STORED, json.dumps(self._notes))
        if fault not in self._said:
            self._said.add(fault)
            self._warn(f"{fault}.")
