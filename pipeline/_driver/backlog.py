"""The work that is left, dealt out evenly in tasks that are sized by measured cost."""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline._resumption.study_diff import StudyDiff
from pipeline._store.layout import TRIAL, Status
from pipeline._store.ledger import CellPlace, Slot
from pipeline._store.pending import PendingRange, PendingWork
from pipeline._store.results import Results
from pipeline._store.writer import Writer
from pipeline._study.grid import Cell
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.outcome import Outcome
from pipeline._tasks.replications import Replications
from pipeline._tasks.task import Computation
from pipeline._user.kinds import own_functions

TASK_SECONDS = 2.0
_FIRST_SIZE = 2
_TASK_VALUES = 2**21
"""Bounds a task's results to 16 MiB, however cheap they are."""


def cell_spec_for(diff: StudyDiff, cell: Cell, slots: list[Slot]) -> CellSpec:
    entries, slot_contents = diff.slots(cell), diff.ledger.slot_contents
    return CellSpec(
        diff.ledger.seed,
        diff.spec_at(cell.dgp, cell.n),
        cell.n,
        diff.spec_at(cell.method, cell.n),
        tuple(diff.spec_at(entries[slot], cell.n) for slot in slots),
        tuple(slot_contents[slot] for slot in slots),
        labels=tuple(entries[slot].label for slot in slots),
        has_one_statistic=len(entries) == 1,
    )


def cost_class(cell: Cell) -> Hashable:
    """Cells that differ only in a built-in DGP's parameters cost about the same."""
    process = cell.dgp.spec
    return cell.method, cell.n, cell.draws, cell.dgp if own_functions(process) else process.kind


@dataclass(eq=False)
class CellQueue:
    """One cell's queue."""

    place: CellPlace
    cell: Cell
    ranges: deque[PendingRange]
    proven: bool
    total: int
    dealt: int = 0
    in_flight: int = 0
    queued: bool = False
    lethal: bool = False

    @property
    def ready(self) -> bool:
        return bool(self.ranges) and (self.proven or self.ranges[0].replications.start < TRIAL)


@dataclass(frozen=True)
class Assignment:
    """A computation, and where its results go: to the slots of a queue, or to a function."""

    computation: Computation
    target: Any
    queue: CellQueue | None = None


@dataclass
class Task:
    assignments: list[Assignment] = field(default_factory=list)
    guarded: bool = False
    losses: int = 0
    """How many workers have died under it."""
    patience: float = 5.0
    """Seconds to wait for its result to arrive, once it has finished."""


class Backlog:
    def __init__(
        self,
        diff: StudyDiff,
        work: PendingWork,
        side_work: list[Assignment],
        follow_ups: Callable[[CellSpec, list[Slot], list[Results]], Iterable[Assignment]],
        writer: Writer,
        task_seconds: float,
    ) -> None:
        self._follow_ups = follow_ups
        self._diff, self._writer, self._task_seconds = diff, writer, task_seconds
        self.returned: deque[Task] = deque(Task([assignment]) for assignment in side_work)
        """Whole tasks that go before any new one."""
        self._heap: list[tuple[float, CellPlace, CellQueue]] = []
        self._costs: dict[Hashable, float] = {}
        self._left: Counter[Hashable] = Counter()
        self.total = self.finished = self.failed = 0
        for place, ranges in work.ranges.items():
            queue = CellQueue(
                place,
                diff.cells[place],
                deque(ranges),
                place in work.proven,
                sum(len(each.replications) for each in ranges),
            )
            if queue.ready:
                self.total += queue.total
                self._left[cost_class(queue.cell)] += queue.total
                self._enqueue(queue)

    def __bool__(self) -> bool:
        return bool(self._heap or self.returned)

    def seconds_left(self) -> float:
        """On one worker. Cells that have not been timed count as the average."""
        typical = sum(self._costs.values()) / max(len(self._costs), 1)
        return sum(count * self._costs.get(kind, typical) for kind, count in self._left.items())

    def next_task(self, workers: int) -> Task:
        if self.returned:
            return self.returned.popleft()
        # Shorter towards the end, so that workers finish together.
        seconds = min(self._task_seconds, max(self.seconds_left() / (3 * workers), self._task_seconds / 20))
        task, values = Task(), _TASK_VALUES
        while self._heap and seconds > 0 and values > 0:
            queue = self._heap[0][2]
            cost = self._costs.get(cost_class(queue.cell))
            if task.assignments and (cost is None or queue.lethal or cost > seconds):
                break
            heapq.heappop(self._heap)
            queue.queued, task.guarded = False, queue.lethal
            assignment, size, width = self._cut(
                queue, _FIRST_SIZE if cost is None else max(1, int(seconds / cost)), values
            )
            task.assignments.append(assignment)
            if cost is None or queue.lethal:
                break
            seconds, values = seconds - size * cost - 0.002, values - size * width
        return task

    def accept(self, assignment: Assignment, outcome: Outcome) -> None:
        queue = assignment.queue
        if queue is None:
            assignment.target(outcome.parts[0])
            return
        size, kind = 0, cost_class(queue.cell)
        for part in outcome.parts:
            for slot, results in zip(assignment.target, part, strict=True):
                self._writer.add(slot, results)
                queue.proven |= bool((results.status[: max(TRIAL - results.first, 0)] == Status.DONE).any())
            assert isinstance(assignment.computation, Replications)
            self.returned += (
                Task([each]) for each in self._follow_ups(assignment.computation.cell, assignment.target, part)
            )
            size += len(part[0].status)
            self.failed += int(np.any([results.status == Status.FAILED for results in part], axis=0).sum())
        queue.in_flight -= 1
        queue.lethal |= outcome.crashed
        self.finished += size
        self._left[kind] -= size
        # A short computation is mostly overhead and compilation, so it may lower a cost but hardly raise it.
        cost, known = max(outcome.seconds, 1e-6) / size, self._costs.get(kind)
        weight = (
            1.0
            if known is None or cost < known
            else min(1.0, size * known / self._task_seconds + 0.02 * (size > TRIAL))
        )
        self._costs[kind] = weight * cost + (1 - weight) * (known or 0.0)
        if not queue.ready and not queue.in_flight:
            self.total -= queue.total - queue.dealt
            self._left[kind] -= queue.total - queue.dealt
        self._enqueue(queue)

    def _cut(self, queue: CellQueue, most: int, values: int) -> tuple[Assignment, int, int]:
        """The next computation of a cell, its size, and the values in each of its replications."""
        pending = queue.ranges.popleft()
        slots = [(*queue.place, statistic) for statistic in pending.statistics]
        cell_spec = cell_spec_for(self._diff, queue.cell, slots)
        width = sum(contents.width for contents in cell_spec.slot_contents)
        # At most a quarter of a large cell, so that a half-finished study shows every cell.
        size = min(most, max(1, values // width), max(queue.total // 4, 1000))
        if not queue.proven:
            size = min(size, TRIAL - pending.replications.start)
        numbers, rest = pending.replications[:size], pending.replications[size:]
        if rest:
            queue.ranges.appendleft(PendingRange(rest, pending.statistics))
        queue.dealt += len(numbers)
        queue.in_flight += 1
        self._enqueue(queue)
        return Assignment(Replications(cell_spec, numbers), slots, queue), len(numbers), width

    def _enqueue(self, queue: CellQueue) -> None:
        if queue.ready and not queue.queued:
            queue.queued = True
            # In coarse steps, so that cells which share a chunk tend to be written together.
            heapq.heappush(self._heap, (math.ceil(8 * queue.dealt / queue.total), queue.place, queue))
