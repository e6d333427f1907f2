"""Moments over replications, read in pieces so that memory does not grow with the store."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pipeline._errors import damaged
from pipeline._results.analysis.selection import Data
from pipeline._store.layout import DIMENSIONS, EXTRA, Status
from resamplers import InputError
from resamplers._engine import reported

BLOCK_VALUES = 2**20
_SPLIT = ("dgp", "n")
"""Methods and statistics stay together, for paired comparisons."""
DONE = "is done"
"""A variable of each block. No parameter's name has a space."""


@dataclass(frozen=True)
class Moments:
    count: xr.DataArray
    total: xr.DataArray
    mean: xr.DataArray
    squares: xr.DataArray
    """About the mean."""

    @classmethod
    def of(cls, values: xr.DataArray) -> "Moments":
        """NaN stands for no value."""
        values = values.transpose(..., "replication")
        numbers = values.values.astype(np.float64, copy=False)
        present = ~np.isnan(numbers)
        count, total = present.sum(axis=-1), np.where(present, numbers, 0).sum(axis=-1)
        mean = total / count
        squares = np.square(np.where(present, numbers - mean[..., None], 0)).sum(axis=-1)
        # Rounding in the sum must not give equal values a spread.
        if ((squares > 0) & (squares < 1e-26 * count * mean * mean)).any():
            low, high = np.fmin.reduce(numbers, axis=-1), np.fmax.reduce(numbers, axis=-1)
            mean, squares = np.where(low == high, low, mean), np.where(low == high, 0.0, squares)
        shape = values.isel(replication=0, drop=True)
        return cls(*(shape.copy(data=each) for each in (count, total, mean, squares)))

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        between = ((self.mean - other.mean) ** 2 * self.count * other.count / count).where(
            self.count * other.count > 0, 0
        )
        total, first, second = self.total + other.total, self.mean.fillna(other.mean), other.mean.fillna(self.mean)
        mean = first.where(first == second, total / count)
        return Moments(count, total, mean, self.squares + other.squares + between)

    @functools.cached_property
    def variance(self) -> xr.DataArray:
        return (self.squares / (self.count - 1)).where(self.count > 1)

    @property
    def error(self) -> xr.DataArray:
        """Of the mean."""
        return (self.variance / self.count) ** 0.5


Features = Callable[[xr.Dataset], Iterable[tuple[str, xr.DataArray]]]


class CellGroup:
    """Some cells with all their replications. Values of unfinished replications read as NaN."""

    def __init__(self, results: xr.Dataset, step: int, common: bool) -> None:
        self.results, self._step, self._common = results, step, common
        self._starts = range(0, results.sizes["replication"], step)

    def moments(self, features: Features) -> dict[str, Moments]:
        found: dict[str, Moments] = {}
        for block in self.blocks():
            for name, values in features(block):
                found[name] = found[name] + Moments.of(values) if name in found else Moments.of(values)
        return found

    def blocks(self) -> Iterable[xr.Dataset]:
        return [self._whole] if len(self._starts) == 1 else self._blocks()

    def part(self, positions: dict[str, list[int]]) -> "CellGroup":
        return CellGroup(self.results.isel(positions), self._step, self._common)

    @functools.cached_property
    def _whole(self) -> xr.Dataset:
        return next(self._blocks())

    def _blocks(self) -> Iterator[xr.Dataset]:
        for start in self._starts:
            block = load(self.results.isel(replication=slice(start, start + self._step)))
            done = block.status == Status.DONE
            if self._common and "method_name" in block.dims:
                done &= (done | ~self._takes_part).all("method_name")
            # A diagnostic, such as a flag for convergence, matters most where the method has failed.
            finished = done if self._common else done | (block.status == Status.FAILED)
            per_replication = (name for name, each in block.items() if "replication" in each.dims)
            yield block.assign(
                {
                    name: block[name].where(finished if str(name).startswith(EXTRA) else done)
                    for name in per_replication
                    if name not in ("status", "undefined_draws", "explosive_fit")
                }
            ).assign({DONE: done})

    @functools.cached_property
    def _takes_part(self) -> xr.DataArray:
        planned = (self.results.status != Status.NOT_PLANNED).any("replication")
        return load(planned)


def load(results: Data) -> Data:
    """In this process, since a cluster's workers need not see the store."""
    try:
        return results.compute(scheduler="threads")
    except (ValueError, RuntimeError) as error:
        if "checksum" not in str(error).lower():
            raise
        raise damaged(results.encoding.get("source", "the store"), "a chunk fails its checksum") from None


def with_status(results: xr.Dataset) -> xr.Dataset:
    """Results made elsewhere may have no `status`: a replication without any value has then failed."""
    if not isinstance(results, xr.Dataset) or not results.sizes.get("replication"):
        raise InputError("this needs results with a `replication` dimension, as `open_results` returns, not a summary.")
    if "status" in results:
        return results
    per_replication = [each for each in results.values() if "replication" in each.dims]
    flags = [
        each.notnull().any([d for d in each.dims if d in ("interval", "level", "probability")])
        for each in per_replication
    ]
    if not flags:
        raise InputError("the results have no variable along `replication`, such as `estimate`.")
    has_value = functools.reduce(operator.or_, flags)
    return results.assign(
        status=has_value.copy(data=np.where(has_value.data, np.int8(Status.DONE), np.int8(Status.FAILED)))
    )


def over_cell_groups(
    results: xr.Dataset, names: Iterable[str], reduce: Callable[[CellGroup], xr.Dataset], *, common: bool = False
) -> xr.Dataset:
    """Apply `reduce` to the named variables of each group of cells, and join what it returns."""
    kept = results[[name for name in dict.fromkeys(["status", *names]) if name in results]]
    parameters = [name for name, each in kept.coords.items() if each.ndim and name not in kept.dims]
    bare = kept.drop_vars([*parameters, "replication"], errors="ignore")
    bare.encoding = results.encoding
    steps = _steps(bare)

    def join(part: xr.Dataset, dims: list[str]) -> xr.Dataset:
        if not dims:
            return reduce(CellGroup(part, steps["replication"], common))
        dim, step = dims[0], steps[dims[0]]
        pieces = [join(part.isel({dim: slice(at, at + step)}), dims[1:]) for at in range(0, part.sizes[dim], step)]
        return xr.concat(pieces, dim, data_vars="minimal", coords="minimal", compat="override", join="exact")

    with np.errstate(all="ignore"):
        joined = join(bare, [dim for dim in _SPLIT if dim in bare.dims])
    coordinates = {
        name: kept.coords[name].variable for name in parameters if set(kept.coords[name].dims) <= set(joined.dims)
    }
    return joined.assign_coords(coordinates).transpose(*(dim for dim in DIMENSIONS if dim in joined.dims), ...)


def blocks_of(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """Everything as it is stored, in pieces that fit in memory."""
    steps = _steps(results)
    dims = list(reversed(steps))
    for starts in reported(list(itertools.product(*(range(0, results.sizes[dim], steps[dim]) for dim in dims))), 1):
        yield load(results.isel({dim: slice(at, at + steps[dim]) for dim, at in zip(dims, starts, strict=True)}))


def _steps(results: xr.Dataset) -> dict[Hashable, int]:
    """Whole chunks where they fit, and as many as fit in a block."""
    status, dims = results.status, [dim for dim in ("replication", "n", "dgp") if dim in results.dims]
    width = max(each.size // math.prod(each.sizes.get(dim, 1) for dim in dims) for each in results.values())
    steps: dict[Hashable, int] = {dim: max(status.chunksizes.get(dim, (1,))) for dim in dims}
    for dim in reversed(dims):
        if (excess := width * math.prod(steps.values()) / BLOCK_VALUES) > 2:
            steps[dim] = max(1, int(steps[dim] / excess))
    for dim in dims:
        steps[dim] = min(results.sizes[dim], steps[dim] * max(1, BLOCK_VALUES // (width * math.prod(steps.values()))))
    return steps
