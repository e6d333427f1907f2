"""Keep a bounded window of tasks in flight, and hand their results to the backlog."""

import pickle
import queue
import time
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress

from distributed import Future, KilledWorker

from pipeline._clusters.base import Pool
from pipeline._driver.backlog import Backlog, Task
from pipeline._driver.progress import Progress, Snapshot
from pipeline._driver.stopping import Stop
from pipeline._errors import RunError, Stopped
from pipeline._store.writer import Writer
from pipeline._tasks.outcome import Outcome
from pipeline._tasks.task import entry_point, pack

_TEND_SECONDS = 0.5
_MOST_PATIENCE = 3600.0
_MOST_LOSSES = 20
"""A guarded computation that has still lost this many workers must be killing them some other way."""


class Dispatcher:
    def __init__(self, pool: Pool, writer: Writer, progress: Progress, stop: Stop) -> None:
        self._pool, self._writer, self._progress, self._stop = pool, writer, progress, stop
        self._function = entry_point()
        self._flying: dict[Future[bytes | str], Task] = {}
        self._landed: queue.SimpleQueue[Future[bytes | str]] = queue.SimpleQueue()
        self._threads = self._workers = 0

    def run(self, backlog: Backlog) -> bool:
        """Whether the backlog was emptied before a stop. Whatever has finished is written."""
        tended = 0.0
        try:
            while (backlog or self._flying) and not self._stop.reason:
                if time.monotonic() - tended > (_TEND_SECONDS if self._workers else 0.1):
                    self._tend(backlog)
                    tended = time.monotonic()
                while backlog and len(self._flying) < 2 * self._threads:
                    self._submit(backlog.next_task(self._threads))
                self._collect(backlog, wait=0.05)
                self._writer.flush_if_due()
            self._collect(backlog, wait=0)
        finally:
            for future in self._flying:
                future.release()
            self._writer.flush()
        self._report(backlog)
        return not backlog and not self._flying

    def _tend(self, backlog: Backlog) -> None:
        client = self._pool.client
        try:
            workers = client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=30)["workers"].values()
        except (OSError, AttributeError, RuntimeError):
            raise Stopped("the connection to the scheduler was lost") from None
        self._workers, self._threads = len(workers), sum(worker["nthreads"] for worker in workers)
        self._pool.tend({str(worker["name"]) for worker in workers}, backlog.seconds_left())
        self._report(backlog)

    def _report(self, backlog: Backlog) -> None:
        left = backlog.seconds_left() / max(self._threads, 1)
        self._progress.update(
            Snapshot(backlog.finished, backlog.total, backlog.failed, self._workers, left, self._pool.waiting_for)
        )

    def _submit(self, task: Task) -> None:
        packed = pack([assignment.computation for assignment in task.assignments], task.guarded)
        future = self._pool.client.submit(self._function, packed, key=f"bootsweep-{uuid.uuid4().hex}")
        self._flying[future] = task
        future.add_done_callback(self._landed.put)

    def _collect(self, backlog: Backlog, wait: float) -> None:
        with suppress(queue.Empty):
            self._receive(self._landed.get(timeout=wait), backlog)
            for _ in range(self._landed.qsize()):
                self._receive(self._landed.get_nowait(), backlog)

    def _receive(self, future: "Future[bytes | str]", backlog: Backlog) -> None:
        task = self._flying.pop(future)
        try:
            answer = future.result(timeout=task.patience)
        except KilledWorker:
            self._isolate(task, backlog)
        except (TimeoutError, CancelledError, OSError):
            # The result went down with its worker, or else the link is slow.
            task.patience = min(2 * task.patience, _MOST_PATIENCE)
            backlog.returned.append(task)
        except Exception as error:
            raise RunError(f"a worker could not run a task: {type(error).__name__}: {error}") from error
        else:
            if isinstance(answer, str):
                raise RunError(f"{answer}. Results must not depend on the worker: install the same versions there.")
            for assignment, outcome in zip(task.assignments, pickle.loads(answer), strict=True):
                backlog.accept(assignment, outcome)
        finally:
            future.release()

    def _isolate(self, task: Task, backlog: Backlog) -> None:
        """Dask blames every task on a dead worker. After a second death, a guard finds any culprit."""
        if task.losses < _MOST_LOSSES:
            backlog.returned.append(Task(task.assignments, guarded=task.losses > 0, losses=task.losses + 1))
            return
        reason = f"its worker died {task.losses} times, perhaps at a memory or time limit"
        for assignment in task.assignments:
            backlog.accept(assignment, Outcome([assignment.computation.failure(reason)], 0.0, crashed=True))
