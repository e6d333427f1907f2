"""Niebuhr, Kreiss and Paparoditis's autoregressive-aided block bootstrap."""

import numpy as np

from resamplers._core.compiler import Kernel
from resamplers._core.lanes import Tile
from resamplers._core.sample import Sample
from resamplers._core.streams import Stream
from resamplers._core.tiles import Filler, Source
from resamplers._inference.scheme import World
from resamplers._methods.autoregressive import ArScheme
from resamplers._methods.blocks import UsesBlocks
from resamplers._methods.filling import clear, pick_blocks, recur
from resamplers._models.autoregression import ArFit
from resamplers._models.block_length import block_lengths
from resamplers._statistics.base import Statistic


class ArAidedBlock(UsesBlocks, ArScheme):
    """Yule-Walker AR; moving blocks of its residuals; the recursion from zero.

    For stationary series, linear or not: the blocks keep what the AR misses.
    """

    kind = "ar_aided_block"
    yule_walker = True

    def longest_block(self, statistic: Statistic, n: int) -> int:
        return n - self.order if isinstance(self.order, int) else n

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        length = block_lengths(self.block_length, sample.n, fit.residuals, fixed=True)
        size = fit.residuals.shape[1]
        # A residual counts once for each block that holds it, so that draws have mean zero.
        from_end = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
        blocks = np.minimum(from_end, np.minimum(length, size - length + 1)[:, None])
        pool = fit.residuals - ((blocks * fit.residuals).sum(axis=1) / blocks.sum(axis=1))[:, None]
        filler = Filler(_fill, sample.n, sample.n + 2 * fit.order, pool, None, fit.coefficients, (length,))
        return self._world(filler, sample, fit, None, chosen_block_length=length)


@Kernel
def _fill(stream: Stream, tile: Tile, source: Source) -> int:
    order, length = len(source.model) - 1, int(source.settings[0])
    starts = len(source.pool.values) - length + 1
    clear(tile, order)
    pick_blocks(stream, source.pool, tile + order, source.n + order, 0, length, starts, 1)
    recur(source.model, tile + order, source.n + order)
    return 2 * order
