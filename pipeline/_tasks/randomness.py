"""Find out whether a user's function takes all its randomness from `rng`."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.outcome import Indivisible
from pipeline._tasks.replications import numbers_for, series_of
from pipeline._tasks.thread_warnings import catching_warnings
from pipeline._tasks.turns import in_turn, numpys_state
from pipeline._tasks.user_method import data_for_method, method_calls, own_copy
from pipeline._user.fingerprint import fingerprint
from pipeline._user.kinds import UserErrors, UserKind, UserProcess, UserScheme, UserStatistic
from pipeline._user.methods import UserMethod
from resamplers._engine import Key, child_keys, generator

_FIX = "Take every random number from its `rng` argument, and set no seed"


class _Call(NamedTuple):
    result: Any
    digest: str
    used_rng: bool
    global_states: set[int]
    """Of NumPy's and Python's own generators afterwards, if they moved. Dask's threads move Python's at any time."""


@dataclass(frozen=True)
class RandomnessCheck(Indivisible):
    """Repeats a replication that has succeeded: twice on its own stream, and once on another."""

    cell: CellSpec
    spec: UserKind
    replication: int

    def compute(self) -> str | None:
        """What is wrong, if anything."""
        try:
            with catching_warnings(), np.errstate(all="ignore"):
                return in_turn(self.cell.users_code, self._fault)
        except (Exception, SystemExit):  # its replications record their own failures
            return None

    def _fault(self, alone: bool) -> str | None:
        spec, (call, key) = self.spec, self._subject()
        first, again = _observe(call, key, alone), _observe(call, key, alone)
        if first.digest != again.digest:
            if isinstance(spec, UserStatistic):
                return (
                    f"{spec} gave two values for one series, so its results cannot be repeated. "
                    "A statistic gets no `rng`: make it a function of the series alone, or write a method"
                )
            return (
                f"{spec} gave two results on one stream, so it has randomness that is not from `rng`. Replications "
                f"may repeat one another, and Monte Carlo errors would then be too small. {_FIX}"
            )
        if isinstance(spec, UserStatistic) or not self._repeats(
            first, again, lambda: _observe(call, child_keys(key, 0)[0], alone)
        ):
            return None
        return f"{spec} draws the same numbers in every replication, whatever its `rng`. {_FIX}"

    def _repeats(self, first: _Call, again: _Call, on_another_stream: Callable[[], _Call]) -> bool:
        seeded = first.global_states & again.global_states
        if isinstance(self.spec, UserMethod):
            # Most methods that ignore `rng` are simply not random.
            has_own_seed = self.spec.function.fixes_a_seed and not first.used_rng
            return has_own_seed or bool(seeded and seeded & on_another_stream().global_states)
        other = on_another_stream()
        if seeded & other.global_states:
            return True
        # Two series of rare events can be equal by chance, and a constant one was not meant to be random.
        is_random = self.spec.outline is None
        return is_random and first.digest == other.digest and _distinct(first.result) > (10 if first.used_rng else 1)

    def _subject(self) -> tuple[Callable[[np.random.Generator], Any], Key]:
        cell, spec, numbers = self.cell, self.spec, range(self.replication, self.replication + 1)
        if isinstance(spec, UserProcess):
            return lambda rng: own_copy(cell, data_for_method(cell, spec.data(rng, cell.n))[0]), child_keys(
                cell.series_key, numbers
            )[0]
        if isinstance(spec, UserErrors):
            return lambda rng: spec.made(rng, cell.n), child_keys(cell.series_key, numbers)[0]
        data, key = series_of(cell, self.replication), cell.draw_keys(numbers)[0]
        if isinstance(spec, UserMethod):
            data, columns = data_for_method(cell, data)
            return lambda rng: _results(
                spec.apply(own_copy(cell, data), rng, **method_calls(cell, columns)[0].offered)
            ), key
        series, columns = numbers_for(cell, data)
        if isinstance(spec, UserScheme):
            return lambda rng: spec.trial(series, rng), key
        assert isinstance(spec, UserStatistic)
        return lambda _: spec.of_rows(series[None].copy(), columns), key


def _results(returned: Mapping[str, Any]) -> dict[str, Any]:
    """Without diagnostics, which may be such things as the time taken."""
    return {
        name: _results(value) if isinstance(value, Mapping) else np.asarray(value)
        for name, value in returned.items()
        if name != "extra"
    }


def _distinct(made: Any) -> int:
    """How many different values there are among data of any usual kind."""
    if isinstance(made, Mapping | tuple) or hasattr(made, "columns"):
        return max(map(_distinct, made if isinstance(made, tuple) else (made[key] for key in made)), default=0)
    return len(set(np.ravel(made).tolist()))


def _observe(call: Callable[[np.random.Generator], Any], key: Key, alone: bool) -> _Call:
    # Moved on first, so that setting the same seed again shows as a change. Other threads watch NumPy's.
    random.random()
    if alone:
        np.random.random()  # noqa: NPY002
    rng, before = generator(key), _global_state()
    result, after = call(rng), _global_state()
    used = fingerprint(rng.bit_generator.state) != fingerprint(generator(key).bit_generator.state)
    moved = {now for then, now in zip(before, after, strict=True) if then != now}
    return _Call(result, fingerprint(result), used, moved)


def _global_state() -> tuple[int, int]:
    return numpys_state(), hash(random.getstate())
