"""The true values that a DGP entry states."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pipeline._processes.base import Process
from pipeline._study.entries import DgpOptions, Entry
from pipeline._user.code import Code, names_code
from pipeline._user.kinds import UserKind
from pipeline._user.methods import NamedStatistic
from resamplers import InputError
from resamplers._engine import Spec, brief, canonical, number, unknown, whole


class StatedTruths:
    """`truth` is a number, a function of the parameters, a number for each n, or a mapping from statistics to those."""

    def __init__(
        self,
        dgp: Entry[Process, DgpOptions],
        lengths: Sequence[int],
        statistics: Sequence[Entry[Any, Any]],
        pack: Callable[[Any], Code],
    ) -> None:
        self._dgp, self._lengths, self._pack = dgp, lengths, pack
        self.values: dict[str, float | dict[int, float]] = {}
        """By statistic label and, if it depends on that, by n."""
        self.sharing: dict[Hashable, list[Entry[Any, Any]]] = defaultdict(list)
        """The statistics that each value serves."""
        self._returned: dict[Hashable, Any] = {}
        given = dgp.options.truth
        if given is None:
            return
        by_name = given if isinstance(given, Mapping) else {None: given}
        try:
            for name, stated in by_name.items():
                chosen = [each for each in statistics if name is None or each.answers_to(str(name))]
                if not chosen:
                    raise InputError(unknown("statistic", name, (each.label for each in statistics)))
                for statistic in chosen:
                    # A statistic's own label outranks a name or a kind that it shares.
                    if name == statistic.label or statistic.label not in by_name:
                        self._enter(name, stated, statistic)
        except InputError as error:
            raise InputError(f"`truth`: {error}", (*dgp.path, "truth")) from None

    def at(self, label: str, n: int) -> float | None:
        value = self.values.get(label)
        return value[n] if isinstance(value, dict) else value

    def _enter(self, name: object, stated: Any, statistic: Entry[Any, Any]) -> None:
        function = self._pack(stated) if names_code(stated) else None
        by_n = isinstance(stated, Mapping) or (
            function is not None and (function.requires("n") or self._dgp.follows_n or statistic.follows_n)
        )
        found, position = {}, statistic.spec.position_in(vector := statistic.spec.vector)
        for n in self._lengths if by_n else self._lengths[:1]:
            value, particular = self._call(function, statistic, n) if function else (_at_length(stated, n), "")
            is_vector = bool(vector.shape) and np.shape(value) == vector.shape
            found[n] = _number(np.ravel(value)[position] if is_vector else value)
        self.values[statistic.label] = found if by_n else found[self._lengths[0]]
        self.sharing[name, particular, is_vector and position].append(statistic)

    def _call(self, function: Code, statistic: Entry[Any, Any], n: int) -> tuple[Any, str]:
        """What it returns, and what it was told of the statistic."""
        passed = {k: v for k, v in _parameters(self._dgp.at(n)).items() if function.takes_anything or function.takes(k)}
        offered = {"statistic": NamedStatistic.of(statistic.label, statistic.at(n))} | _parameters(statistic.at(n))
        particular = {k: v for k, v in offered.items() if function.requires(k) and k not in (*passed, "n")}
        passed |= particular | ({"n": n} if function.requires("n") else {})
        if (call := (function, canonical(passed))) not in self._returned:
            try:
                self._returned[call] = function(**passed)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"{function.__name__} failed for {self._dgp.label}: {cause}") from None
        return self._returned[call], canonical(particular)


def _parameters(spec: Spec) -> dict[str, Any]:
    defaults = spec.function.defaults if isinstance(spec, UserKind) else {}
    return defaults | {key: value for key, value in spec.parameters().items() if key != "kind"}


def _at_length(stated: Any, n: int) -> Any:
    if not isinstance(stated, Mapping):
        return stated
    with suppress(ValueError, KeyError):
        return {whole(length): value for length, value in stated.items()}[n]
    raise InputError(f"a statistic's own mapping goes from each n to a number, and {brief(stated)} has none for {n}.")


def _number(value: Any) -> float:
    try:
        return number(value)
    except ValueError:
        raise InputError(
            f"give a number, or a function of the parameters as `file.py:name`, not {brief(value)}."
        ) from None
