"""The work that is left, dealt out evenly in tasks that are sized by measured cost."""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline._resumption.revision import Revision
from pipeline._store.layout import TRIAL, Status
from pipeline._store.ledger import CellPlace, Slot
from pipeline._store.results import Results
from pipeline._store.survey import Gap, Survey
from pipeline._store.writer import Writer
from pipeline._study.grid import Cell
from pipeline._tasks.job import Job
from pipeline._tasks.outcome import Outcome
from pipeline._tasks.replications import Replications
from pipeline._tasks.task import Piece
from pipeline._user.kinds import UserKind

TASK_SECONDS = 2.0
_FIRST_SIZE = 2
_TASK_VALUES = 2**21
"""Bounds a task's results to 16 MiB, however cheap they are."""


def job_for(revision: Revision, cell: Cell, slots: list[Slot]) -> Job:
    entries, recipes = revision.slots(cell), revision.ledger.recipes
    statistics = tuple(revision.spec(entries[slot]) for slot in slots)
    return Job(
        revision.ledger.seed,
        revision.spec(cell.dgp),
        cell.n,
        revision.spec(cell.method),
        statistics,
        tuple(recipes[slot] for slot in slots),
    )


def cost_class(cell: Cell) -> Hashable:
    """Cells that differ only in a built-in DGP's parameters cost about the same."""
    process = cell.dgp.spec
    return cell.method, cell.n, cell.draws, cell.dgp if isinstance(process, UserKind) else process.kind


@dataclass(eq=False)
class _Line:
    """One cell's queue."""

    place: CellPlace
    cell: Cell
    gaps: deque[Gap]
    proven: bool
    total: int
    dealt: int = 0
    in_flight: int = 0
    queued: bool = False
    lethal: bool = False

    @property
    def ready(self) -> bool:
        return bool(self.gaps) and (self.proven or self.gaps[0].replications.start < TRIAL)


@dataclass(frozen=True)
class Order:
    """A piece, and where its results go: to the slots of a line, or to a function."""

    piece: Piece
    target: Any
    line: _Line | None = None


@dataclass
class Task:
    orders: list[Order] = field(default_factory=list)
    guarded: bool = False
    losses: int = 0
    """How many workers have died under it."""
    patience: float = 5.0
    """Seconds to wait for its result to arrive, once it has finished."""


class Backlog:
    def __init__(
        self,
        revision: Revision,
        survey: Survey,
        side_orders: list[Order],
        orders_after: Callable[[Job, list[Slot], list[Results]], Iterable[Order]],
        writer: Writer,
        task_seconds: float,
    ) -> None:
        self._orders_after = orders_after
        self._revision, self._writer, self._task_seconds = revision, writer, task_seconds
        self.returned: deque[Task] = deque(Task([order]) for order in side_orders)
        """Whole tasks that go before any new one."""
        self._heap: list[tuple[float, CellPlace, _Line]] = []
        self._costs: dict[Hashable, float] = {}
        self._left: Counter[Hashable] = Counter()
        self.total = self.finished = self.failed = 0
        for place, gaps in survey.gaps.items():
            line = _Line(
                place,
                revision.cells[place],
                deque(gaps),
                place in survey.proven,
                sum(len(g.replications) for g in gaps),
            )
            if line.ready:
                self.total += line.total
                self._left[cost_class(line.cell)] += line.total
                self._enqueue(line)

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
            line = self._heap[0][2]
            cost = self._costs.get(cost_class(line.cell))
            if task.orders and (cost is None or line.lethal or cost > seconds):
                break
            heapq.heappop(self._heap)
            line.queued, task.guarded = False, line.lethal
            order, size, width = self._cut(line, _FIRST_SIZE if cost is None else max(1, int(seconds / cost)), values)
            task.orders.append(order)
            if cost is None or line.lethal:
                break
            seconds, values = seconds - size * cost - 0.002, values - size * width
        return task

    def accept(self, order: Order, outcome: Outcome) -> None:
        line = order.line
        if line is None:
            order.target(outcome.parts[0])
            return
        size, kind = 0, cost_class(line.cell)
        for part in outcome.parts:
            for slot, results in zip(order.target, part, strict=True):
                self._writer.add(slot, results)
                line.proven |= bool((results.status[: max(TRIAL - results.first, 0)] == Status.DONE).any())
            assert isinstance(order.piece, Replications)
            self.returned += (Task([each]) for each in self._orders_after(order.piece.job, order.target, part))
            size += len(part[0].status)
            self.failed += int(np.any([results.status == Status.FAILED for results in part], axis=0).sum())
        line.in_flight -= 1
        line.lethal |= outcome.crashed
        self.finished += size
        self._left[kind] -= size
        # A short piece is mostly overhead and compilation, so it may lower a cost but hardly raise it.
        cost, known = max(outcome.seconds, 1e-6) / size, self._costs.get(kind)
        weight = (
            1.0
            if known is None or cost < known
            else min(1.0, size * known / self._task_seconds + 0.02 * (size > TRIAL))
        )
        self._costs[kind] = weight * cost + (1 - weight) * (known or 0.0)
        if not line.ready and not line.in_flight:
            self.total -= line.total - line.dealt
            self._left[kind] -= line.total - line.dealt
        self._enqueue(line)

    def _cut(self, line: _Line, most: int, values: int) -> tuple[Order, int, int]:
        """The next piece of a cell, its size, and the values in each of its replications."""
        gap = line.gaps.popleft()
        slots = [(*line.place, statistic) for statistic in gap.statistics]
        job = job_for(self._revision, line.cell, slots)
        width = sum(recipe.width for recipe in job.recipes)
        # At most a quarter of a large cell, so that a half-finished study shows every cell.
        size = min(most, max(1, values // width), max(line.total // 4, 1000))
        if not line.proven:
            size = min(size, TRIAL - gap.replications.start)
        numbers, rest = gap.replications[:size], gap.replications[size:]
        if rest:
            line.gaps.appendleft(Gap(rest, gap.statistics))
        line.dealt += len(numbers)
        line.in_flight += 1
        self._enqueue(line)
        return Order(Replications(job, numbers), slots, line), len(numbers), width

    def _enqueue(self, line: _Line) -> None:
        if line.ready and not line.queued:
            line.queued = True
            # In coarse steps, so that cells which share a chunk tend to be written together.
            heapq.heappush(self._heap, (math.ceil(8 * line.dealt / line.total), line.place, line))
