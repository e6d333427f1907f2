"""Bootstrap schemes. A scheme says how to make its `World`; this module does the rest."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import ClassVar, Literal, Self

import numpy as np

from resamplers._core.compiler import Cube, Matrix, Vector
from resamplers._core.errors import InputError
from resamplers._core.keys import Key
from resamplers._core.sample import Sample
from resamplers._inference import jackknife, ties
from resamplers._inference.distribution import Distribution, Resimulation
from resamplers._inference.drawn import drawn_outputs
from resamplers._inference.method import Method, Request
from resamplers._inference.quantiles import row_quantiles
from resamplers._inference.results import Estimates
from resamplers._inference.world import World as World
from resamplers._models.linear import LinearModel
from resamplers._statistics.base import UNNAMED_NULL, Statistic

MAX_TILE_VALUES = 2**24
"""Sixteen draws of this many values take 2 GiB."""


class Scheme(Method):
    """A method that resamples. Draws are centred at the true value of the bootstrap world."""

    makes_draws = True
    imposes: ClassVar[Literal["unit root", "no ARCH"] | None] = None
    """The hypothesis that holds in the bootstrap world."""
    copies_dependence: ClassVar[bool] = False

    center: Literal["world", "estimate"] = "world"

    def world(self, sample: Sample, span: int) -> World:
        """If `draws_rows`, the rows have a response and `span` lags; otherwise `span` is 0."""
        raise NotImplementedError

    def serving(self, statistic: Statistic) -> Self:
        """With anything that it chooses for each statistic settled."""
        return self

    def resimulation(self, sample: Sample, statistic: Statistic, keys: Key, draws: int) -> Resimulation | None:
        return None

    @property
    def keeps_trend(self) -> bool:
        return False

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
        if statistic.null and not self.may_impose(statistic.null):
            named = f"the null hypothesis ({statistic.null})" if statistic.null != UNNAMED_NULL else "a null hypothesis"
            return f"{self.parameters()['kind']} does not impose {named}, so the test has little power"
        if statistic.has_trend and not self.keeps_trend:
            return "its draws do not keep the series' trend. Use residual, wild or sieve, with `trend: linear`"
        return None

    def may_impose(self, null: str) -> bool:
        """Of a user's own hypothesis we can tell only that copying the data's dependence does not impose it."""
        return null == self.imposes or (null not in ("unit root", "no ARCH") and not self.copies_dependence)

    def outputs(self, statistic: Statistic) -> set[str]:
        chosen = {"chosen_order"} if self.chooses_order else set()
        return super().outputs(statistic) | {"boot_mean", "boot_sd", "undefined_draws"} | chosen

    def infer_at_fixed_orders(self, sample: Sample, request: Request) -> Iterator[tuple[int, Estimates]]:
        # Rows of each width come from a world of their own. Streams are keyed, so all see one set of draws.
        by_world = defaultdict(list)
        for members in request.calls():
            first = request.statistics[members[0]]
            by_world[(first.span or 0) * self.draws_rows, self.serving(first) is self or first.call].append(members)
        for (span, _), calls in by_world.items():
            statistics = [request.statistics[members[0]] for members in calls]
            world = self.serving(statistics[0]).world(sample, span)
            studentise = [any(request.studentise[index] for index in members) for members in calls]
            drawn = drawn_outputs(world, statistics, studentise, request.keys, request.draws)
            for members, first, on_draws in zip(calls, statistics, drawn, strict=True):
                outputs = first.settled_by_draws(first.outputs(sample), on_draws, row_quantiles)
                for index in members:
                    yield index, self._distribution(world, sample, request.statistics[index], request.keys, *outputs)

    def _distribution(
        self, world: World, sample: Sample, statistic: Statistic, keys: Key, on_sample: Matrix, on_draws: Cube
    ) -> Distribution:
        (estimate, error), (draws, draw_errors) = statistic.own_part(on_sample), statistic.own_part(on_draws)
        return Distribution(
            statistic=statistic,
            estimate=estimate,
            std_error=error,
            chosen=dict(world.chosen),
            draws=draws,
            draw_errors=draw_errors,
            true_value=self._true_value(world, statistic, estimate),
            world_faults=world.faults,
            acceleration=cache(partial(jackknife.acceleration, statistic, sample)),
            resimulation=self.resimulation(sample, statistic, keys, draws.shape[1]),
            tied=ties.discrete_series(sample, statistic, estimate, draws),
        )

    def _true_value(self, world: World, statistic: Statistic, estimate: Vector) -> Vector | None:
        if self.center == "estimate" or self.estimate_is_true_value:
            return estimate
        if world.has_trend and not statistic.has_trend:
            return None
        if world.model is None or (world.correlated_shocks and statistic.ar_order != world.model.phi.shape[1]):
            return None
        level = world.location / world.scale if statistic.keeps_level else 0.0
        value = statistic.population(LinearModel(world.model.phi, world.model.mean + level, world.model.shock_variance))
        if value is None:
            return None
        return statistic.restored(np.array([value]), world.location - level * world.scale, world.scale)[0]
