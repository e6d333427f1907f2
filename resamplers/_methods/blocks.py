"""The model-free block bootstraps."""

from typing import ClassVar

from resamplers._core.compiler import Kernel, Vector
from resamplers._core.errors import InputError
from resamplers._core.lanes import Tile
from resamplers._core.sample import Sample
from resamplers._core.streams import Stream
from resamplers._core.tiles import Filler, Source
from resamplers._inference.scheme import Scheme, World
from resamplers._methods.filling import pick_blocks, pick_stationary
from resamplers._models.block_length import BlockLength, block_lengths, check_block_length, stated_length
from resamplers._statistics.base import Statistic


class UsesBlocks(Scheme):
    """Has a `block_length`: a number, a power rule in n, or `auto`."""

    block_length: BlockLength = "auto"

    def longest_block(self, statistic: Statistic, n: int) -> int:
        return n

    def check(self, statistic: Statistic, n: int) -> None:
        super().check(statistic, n)
        check_block_length(self.block_length, n, self.longest_block(statistic, n))

    def caution(self, statistic: Statistic, n: int) -> str | None:
        size = self.longest_block(statistic, n)
        if self.block_length != "auto" and (length := stated_length(self.block_length, n)) > max(1, size / 2):
            return (
                f"blocks of {length:g} are more than half of the {size} values, so the draws vary too little, "
                "and intervals and tests are not to be trusted. Shorten them, or use `auto`"
            )
        return super().caution(statistic, n)

    def outputs(self, statistic: Statistic) -> set[str]:
        return super().outputs(statistic) | {"chosen_block_length"}


class BlockScheme(UsesBlocks):
    """Joins blocks of the series or, with `tuples`, blocks of the lagged tuples a statistic reads."""

    fixed: ClassVar[bool] = True

    tuples: bool = False

    @property
    def draws_rows(self) -> bool:
        return self.tuples

    def longest_block(self, statistic: Statistic, n: int) -> int:
        return n - (statistic.span or 0) if self.tuples and self.fixed else n

    def check(self, statistic: Statistic, n: int) -> None:
        if self.tuples and statistic.span is None:
            raise InputError(f"{statistic} needs whole series, so it cannot go with `tuples: true`.", ("tuples",))
        super().check(statistic, n)

    def starts(self, rows: int, length: Vector) -> tuple[Vector | float, Vector | float]:
        """How many places a block can start at, and the distance between them."""
        return rows, 1

    def world(self, sample: Sample, span: int) -> World:
        rows = sample.n - span
        length = block_lengths(self.block_length, sample.n, sample.values, fixed=self.fixed, available=rows)
        filler = Filler(
            _fixed_blocks if self.fixed else _geometric_blocks,
            sample.n,
            rows * (span + 1),
            sample.values,
            settings=(span, length, *self.starts(rows, length)),
            stride=rows if span else 0,
        )
        return World(filler, sample.location, sample.scale, chosen={"chosen_block_length": length}, rearranged=sample)


class MovingBlock(BlockScheme):
    """Overlapping blocks of one length. For stationary, weakly dependent series."""

    kind = "moving_block"

    def starts(self, rows: int, length: Vector) -> tuple[Vector, float]:
        return rows - length + 1, 1


class CircularBlock(BlockScheme):
    """Overlapping blocks that wrap around, so that every value is equally likely."""

    kind = "circular_block"


class NonoverlappingBlock(BlockScheme):
    """Disjoint blocks. Values after the last whole block are never drawn."""

    kind = "nonoverlapping_block"

    def starts(self, rows: int, length: Vector) -> tuple[Vector, Vector]:
        return rows // length, length


class Stationary(BlockScheme):
    """Wrapping blocks of geometric length with mean `block_length`, so that draws are stationary."""

    kind = "stationary"
    fixed = False


@Kernel
def _fixed_blocks(stream: Stream, tile: Tile, source: Source) -> int:
    settings = source.settings
    lags, length, starts, spacing = int(settings[0]), int(settings[1]), int(settings[2]), int(settings[3])
    pick_blocks(stream, source.pool, tile, source.n - lags, lags, length, starts, spacing)
    return 0


@Kernel
def _geometric_blocks(stream: Stream, tile: Tile, source: Source) -> int:
    lags = int(source.settings[0])
    pick_stationary(stream, source.pool, tile, source.n - lags, lags, source.settings[1])
    return 0
