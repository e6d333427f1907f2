"""Bootstrap schemes. A scheme says how to make its `World`; this module does the rest."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import ClassVar, Literal

import numpy as np

from resamplers._core.compiler import Matrix, Vector
from resamplers._core.errors import InputError
from resamplers._core.keys import Key
from resamplers._core.lanes import LANES
from resamplers._core.patience import report
from resamplers._core.sample import Sample
from resamplers._core.tiles import Filler, drawn_series, reduce_draws
from resamplers._inference import jackknife, ties
from resamplers._inference.distribution import Distribution
from resamplers._inference.method import Method, Request
from resamplers._inference.results import Estimates, Flags
from resamplers._models.linear import LinearModel
from resamplers._statistics.base import Statistic

_BATCH_VALUES = 2**16
MAX_TILE_VALUES = 2**24
"""Sixteen draws of this many values take 2 GiB."""


@dataclass(frozen=True)
class World:
    """The population that draws come from. In the data's units a draw is `location + scale * tile`."""

    filler: Filler
    location: Vector
    scale: Vector
    model: LinearModel | None = None
    """The fitted process, in standard units, if the draws follow one."""
    chosen: dict[str, Vector] = field(default_factory=dict)
    faults: list[tuple[Flags, str]] = field(default_factory=list)
    rearranged: Sample | None = None
    """The sample, if the pool is its values and draws only rearrange them."""

    def series(self, keys: Key, replication: int, draws: range, *, exact: bool = False) -> Matrix:
        """Some draws of one replication, a row each, in the data's units."""
        if self.rearranged is not None and (exact or self.rearranged.tied[replication]):
            return drawn_series(replace(self.filler, pool=self.rearranged.data), keys, replication, draws).T
        columns = drawn_series(self.filler, keys, replication, draws)
        columns *= self.scale[replication]
        columns += self.location[replication]
        return columns.T

    def rounding_misleads(self, statistic: Statistic, replication: int) -> bool:
        """Through standard units a repeated 0.1 can come back a hair off, and `x <= 0.1` would then miscount."""
        if self.rearranged is None or not statistic.may_move_in_steps:
            return False
        data = self.rearranged.data[replication]
        restored = self.rearranged.values[replication] * self.scale[replication] + self.location[replication]
        if (restored == data).all() or len(np.unique(data)) == len(data):
            return False
        right, rounded = statistic.of_rows(np.stack([data, restored]))
        return bool(abs(rounded - right) > ties.ROUNDING * abs(right))


class Scheme(Method):
    """A method that resamples. Draws are centred at the true value of the bootstrap world."""

    makes_draws = True
    imposes: ClassVar[Literal["unit root", "no ARCH"] | None] = None
    """The hypothesis that holds in the bootstrap world."""

    center: Literal["world", "estimate"] = "world"

    def world(self, sample: Sample, span: int) -> World:
        """If `draws_rows`, the rows have a response and `span` lags; otherwise `span` is 0."""
        raise NotImplementedError

    @property
    def draws_rows(self) -> bool:
        return False

    @property
    def estimate_is_true_value(self) -> bool:
        return False

    def check(self, statistic: Statistic, n: int) -> None:
        super().check(statistic, n)
        if self.draws_rows and n * ((statistic.span or 0) + 1) > MAX_TILE_VALUES:
            raise InputError(f"n = {n} is too long for resampling rows of this order. Use a recursive scheme.")

    def check_interval(self, statistic: Statistic, name: str) -> None:
        super().check_interval(statistic, name)
        if name == "bca" and not self.assumes_independence:
            raise InputError("the bca interval is for the iid method only, since its jackknife assumes independence.")

    def caution(self, statistic: Statistic, n: int) -> str | None:
        if statistic.null and statistic.null != self.imposes:
            return f"{self.kind} does not impose the null hypothesis ({statistic.null}), so the test has little power"
        return None

    def outputs(self, statistic: Statistic) -> set[str]:
        chosen = {"chosen_order"} if self.chooses_order else set()
        return super().outputs(statistic) | {"boot_mean", "boot_sd", "undefined_draws"} | chosen

    def infer_at_fixed_orders(self, sample: Sample, request: Request) -> Iterator[tuple[int, Estimates]]:
        # Streams are keyed, so separate passes still see one set of draws.
        passes = defaultdict(list)
        for index, statistic in enumerate(request.statistics):
            passes[(statistic.span or 0) if self.draws_rows else 0, statistic.keeps_level].append(index)
        for (span, keeps_level), members in passes.items():
            world = self.world(sample, span)
            drawn = _draw(world, request, members, keeps_level)
            for index in members:
                statistic = request.statistics[index]
                estimate, error = statistic.evaluate(sample)
                yield (
                    index,
                    Distribution(
                        statistic=statistic,
                        estimate=estimate,
                        std_error=error,
                        chosen=dict(world.chosen),
                        draws=drawn[index][0],
                        draw_errors=drawn[index][1],
                        true_value=self._true_value(world, statistic, estimate),
                        world_faults=world.faults,
                        acceleration=cache(partial(jackknife.acceleration, statistic, sample)),
                        tied=ties.discrete_series(sample, statistic, estimate, drawn[index][0]),
                    ),
                )

    def _true_value(self, world: World, statistic: Statistic, estimate: Vector) -> Vector | None:
        if self.center == "estimate" or self.estimate_is_true_value:
            return estimate
        if world.model is None:
            return None
        level = world.location / world.scale if statistic.keeps_level else 0.0
        value = statistic.population(LinearModel(world.model.phi, world.model.mean + level, world.model.shock_variance))
        return None if value is None else statistic.restore(value, world.location - level * world.scale, world.scale)


def _draw(
    world: World, request: Request, members: list[int], keeps_level: bool
) -> dict[int, tuple[Matrix, Matrix | None]]:
    """Each member statistic on every draw, with its standard error where that is wanted."""
    reducers = {i: reducer for i in members if (reducer := request.statistics[i].reducer(world.filler.n))}
    drawn = {i: (_draw_in_batches(world, request, request.statistics[i]), None) for i in members if i not in reducers}
    if not reducers:
        return dict(drawn)
    level = world.location / world.scale * keeps_level
    wanted = [request.studentise[i] for i in reducers]
    reduced = reduce_draws(world.filler, list(reducers.values()), wanted, request.keys, request.draws, level)
    location = world.location * (not keeps_level)
    return drawn | {
        i: (
            request.statistics[i].restore(values, location, world.scale),
            None if errors is None else request.statistics[i].restore(errors, 0.0, world.scale),
        )
        for i, (values, errors) in zip(reducers, reduced, strict=True)
    }


def _draw_in_batches(world: World, request: Request, statistic: Statistic) -> Matrix:
    size = max(1, _BATCH_VALUES // world.filler.n // LANES) * LANES
    values = np.empty((len(request.keys), request.draws))
    for replication, row in enumerate(values):
        exact = world.rounding_misleads(statistic, replication)
        for first in range(0, request.draws, size):
            batch = range(first, min(first + size, request.draws))
            row[first : batch.stop] = statistic.of_rows(world.series(request.keys, replication, batch, exact=exact))
            report((replication + batch.stop / request.draws) / len(values))
    return values
