"""Users' functions in the roles of DGP, statistic and method."""

import json
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict

from pipeline._processes.base import Process
from pipeline._user.code import Code
from resamplers import InputError
from resamplers._engine import (
    Estimator,
    Frozen,
    FunctionStatistic,
    Key,
    Method,
    Statistic,
    brief,
    generator,
    plain,
    unknown,
)

_RESULTS = ("estimate", "std_error", "lower", "upper", "p_value")


class UserKind(Frozen):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    leading: ClassVar[tuple[str, ...]]
    options: ClassVar[tuple[str, ...]] = ()
    """Keys of an entry that are for us, not for the function."""

    function: Code
    params: dict[str, Any]

    @classmethod
    def from_entry(cls, code: Code, given: Mapping[str, Any]) -> Self:
        params = {key: value for key, value in given.items() if key not in cls.options}
        code.check_call(cls.leading, params, supplied="level" if issubclass(cls, Method) else "")
        for key, value in params.items():
            try:
                json.dumps(plain(value), allow_nan=False)
            except (TypeError, ValueError):
                message = f"`{key}` must be made of finite numbers, text, lists and mappings, not {brief(value)}."
                raise InputError(message, (key,)) from None
        return cls(function=code, params=params, **{key: given[key] for key in cls.options if key in given})

    def definition(self) -> dict[str, Any]:
        return self.parameters() | {"kind": self.function.kind}

    def parameters(self) -> dict[str, Any]:
        options = {
            key: value for key in self.options if (value := getattr(self, key)) is not None and value is not False
        }
        # Sorted, so that labels do not depend on the order in which keys were written.
        return {"kind": self.function.__name__, **plain(dict(sorted((self.params | options).items())))}

    def __str__(self) -> str:
        return str(self.function.__name__)


class UserProcess(UserKind, Process):
    leading = ("rng", "n")

    def series(self, key: Key, n: int) -> NDArray[Any]:
        return np.asarray(self.function(generator(key), n, **deepcopy(self.params)))


class UserStatistic(UserKind, FunctionStatistic):  # type: ignore[misc]
    leading = ("x",)
    options = ("batched", "null_value")


class UserMethod(UserKind, Method):
    leading = ("x", "rng")

    @property
    def follows_level(self) -> bool:
        """Whether we pass the confidence level, in one call for each."""
        return self.function.takes("level") and "level" not in self.params

    def check_interval(self, statistic: Statistic, name: str) -> None:
        pass

    def outputs(self, statistic: Statistic) -> set[str]:
        return {"estimate", "std_error", "p_value"}

    def apply(self, series: NDArray[Any], rng: np.random.Generator, level: float) -> dict[str, float]:
        extra = {"level": level} if self.follows_level else {}
        returned = self.function(series.copy(), rng, **deepcopy(self.params), **extra)
        if not isinstance(returned, Mapping):
            raise InputError(f"{self} must return a mapping with any of {', '.join(_RESULTS)}, not {brief(returned)}.")
        for name in returned:
            if name not in _RESULTS:
                raise InputError(f"{self} returned an " + unknown("result", name, _RESULTS))
        found = {name: float(np.asarray(value).item()) for name, value in returned.items() if value is not None}
        if found.get("lower", -np.inf) > found.get("upper", np.inf):
            raise InputError(f"{self} returned a lower bound above its upper bound.")
        return found


class Estimand(Estimator):
    """Stands for whatever users' methods estimate, in a study that lists no statistics."""

    def definition(self) -> dict[str, Any]:
        return {"kind": "estimand"}

    parameters = definition
