"""The inner loop: for each sixteen draws, run some steps on one tile, and keep a few of its rows."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from resamplers._core.arrays import BLOCK, aligned, transpose_block, whole_tiles
from resamplers._core.compiler import Cube, IntegerMatrix, Integers, Kernel, Matrix, inline
from resamplers._core.keys import Key
from resamplers._core.lanes import LANES, tile_of
from resamplers._core.patience import LONG_CALL, interruptibly, slices
from resamplers._core.rng import STATE_ROWS, restart
from resamplers._core.steps import Step, enter
from resamplers._core.streams import open_streams


class Given(NamedTuple):
    """Series that were made elsewhere, a row for each draw. They go into the tile from `row` on."""

    series: Matrix
    row: int


_NOTHING = Given(np.empty((0, 0)), 0)


class Program:
    def __init__(self, steps: Sequence[Step], kept: Sequence[int], keys: Key, work_rows: int = 0) -> None:
        """`keys` has one for each replication. Some statistics go over `work_rows` for every date."""
        self._steps, self._kept, self._keys = steps, np.array(kept, dtype=np.int64), keys.view(np.int64)
        self.kept_rows = len(kept)
        self._held: list[np.ndarray] = []
        words = [step.words(self._held) for step in steps]
        starts = list(itertools.accumulate(map(len, words), initial=0))
        self._words = np.empty((len(keys), starts.pop()), dtype=np.int64)
        for column, word in enumerate(itertools.chain(*words)):
            self._words[:, column] = word
        self._entries = np.array([[step.kernel.address for step in steps], starts], dtype=np.int64)
        rows = max([int(self._kept.max()) + 1, *(step.end for step in steps)])
        self._memory = aligned(STATE_ROWS + rows, LANES)
        # Nothing is known of how long users' code takes.
        self._operations = LONG_CALL if any(step.explain for step in steps) else rows * (LANES + work_rows)

    def results(self, replications: range, draws: range, given: Given | None = None) -> Cube:
        """By kept row, replication and draw."""
        results = np.empty((len(self._kept), len(replications), len(draws)))
        across = whole_tiles(len(draws)) // LANES
        origin = replications.start, draws.start
        arguments = (self._words, self._keys, self._memory, *(given or _NOTHING), self._kept, results, *origin)
        for tiles in slices(len(replications) * across, max(LONG_CALL // self._operations, 1)):
            failure = interruptibly(self._operations, _run, self._entries, *arguments, tiles.start, tiles.stop)
            if failure >= 0:
                tile, step = divmod(failure, len(self._steps))
                _run(np.ascontiguousarray(self._entries[:, :step]), *arguments, tile, tile + 1)
                failed = self._steps[step]
                assert failed.explain is not None
                failed.explain(failed, replications[tile // across], self._memory)
        return results


@Kernel
def _run(
    entries: IntegerMatrix,
    words: IntegerMatrix,
    keys: IntegerMatrix,
    memory: Matrix,
    given: Matrix,
    given_row: int,
    kept: Integers,
    results: Cube,
    first_replication: int,
    first_draw: int,
    start: int,
    stop: int,
) -> int:
    """Tiles start..stop-1, counted through one replication after another. Returns -1, or the step that failed."""
    tile, steps, draws = tile_of(memory) + STATE_ROWS, entries.shape[1], results.shape[2]
    across = -(-draws // LANES)
    row, draw = start // across, start % across * LANES
    for number in range(start, stop):
        replication = first_replication + row
        restart(tile, open_streams(keys[replication], first_draw + draw))
        if len(given):
            _put_in_lanes(given[draw : draw + LANES], memory[STATE_ROWS + given_row :])
        for step in range(steps):
            if not enter(entries[0, step], tile, words[replication, entries[1, step] :]):
                return number * steps + step
        if draw + LANES <= draws:
            for k in range(len(kept)):
                tile_of(results[k, row, draw:])[0] = tile[kept[k]]
        else:
            for k in range(len(kept)):
                for lane in range(draws - draw):
                    results[k, row, draw + lane] = memory[STATE_ROWS + kept[k], lane]
        row, draw = (row, draw + LANES) if draw + LANES < draws else (row + 1, 0)
    return -1


@inline
def _put_in_lanes(series: Matrix, rows: Matrix) -> None:
    """Spare lanes repeat the last series, so that no step ever meets stale values."""
    count, n = series.shape
    in_blocks = n - n % BLOCK if count == LANES else 0
    for t in range(0, in_blocks, BLOCK):
        transpose_block(series[0, t:], n, tile_of(rows[t]))
    for t in range(in_blocks, n):
        tile_of(rows)[t] = series[count - 1, t]
        for lane in range(count - 1):
            rows[t, lane] = series[lane, t]
