"""A user's function, with what identifies it, packed for workers."""

import copy
import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Self

from pipeline._user.fingerprint import examine, fingerprint
from pipeline._user.modules import contents, files_behind, find
from pipeline._user.packing import pack, unpack
from pipeline._user.stream_digest import StreamDigest
from resamplers import InputError
from resamplers._engine import declaration_of, parameters_of


def names_code(kind: object) -> bool:
    return callable(kind) or (isinstance(kind, str) and ":" in kind)


class Code:
    """From a function, `file.py:name` or `package.module:name`."""

    def __init__(self, given: Callable[..., Any] | str) -> None:
        function = find(given) if isinstance(given, str) else given
        named = function.func if isinstance(function, partial) else function
        self.__name__ = getattr(named, "__name__", type(named).__name__).strip("<>")
        self._original: Any = function
        self._from_a_file = isinstance(given, str)
        self._origin: _Origin | None = _Origin(given, function)
        # The stream digests come first, since they hash pickles, which merely reading an object can change.
        released, spelling = (StreamDigest(function, library_wrappers=counted) for counted in (True, False))
        self.released_digest, self.reads_our_objects = released.digest, released.reads_our_objects
        self.fingerprint, self.fixes_a_seed = examine(function)
        """The first says whether two functions are the same."""
        self.digest = (
            spelling.digest if spelling.portable and declaration_of(function).role is None else self.fingerprint
        )
        """Goes into definitions, and so into stream keys."""
        declared = parameters_of(function)
        self.arguments = [(each.name, each.kind, each.default is each.empty) for each in declared]
        self.defaults = {each.name: each.default for each in declared if isinstance(each.default, int | float | str)}
        self._packed = packed(function, self.__name__)

    @property
    def loaded(self) -> Any:
        return self._original or unpack(self._packed)

    def __call__(self, /, *arguments: Any, **parameters: Any) -> Any:
        return self.loaded(*arguments, **parameters)

    def freeze(self) -> None:
        """From now on it is the function as it was packed, whatever happens to the globals that it reads."""
        self._original = self._original if self._from_a_file else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_original": None, "_origin": None}

    @property
    def kind(self) -> str:
        return f"{self.__name__}@{self.digest}"

    def with_digest(self, digest: str) -> Self:
        """The same function, on the streams that a store has given it."""
        other = copy.copy(self)
        other.digest, other._original = digest, self._original
        return other

    @property
    def is_stale(self) -> bool:
        """Whether what the user would now call by its name is other code."""
        try:
            return self._origin is not None and any(
                fingerprint(function) != self.fingerprint for function in self._origin.meanings()
            )
        except InputError:
            return True

    def takes(self, name: str) -> bool:
        return any(name == own for own, _, _ in self.arguments)

    @property
    def takes_anything(self) -> bool:
        return any(kind == inspect.Parameter.VAR_KEYWORD for _, kind, _ in self.arguments)

    def requires(self, name: str) -> bool:
        variable = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        return any(name == own and required and kind not in variable for own, kind, required in self.arguments)


class _Origin:
    """Where a function came from, to look there again."""

    def __init__(self, given: Callable[..., Any] | str, function: Any) -> None:
        self._given, self._function = given, function
        self._files = files_behind(given) if isinstance(given, str) else {}
        inner = inspect.unwrap(getattr(function, "func", function))
        self._namespace = getattr(inner, "__globals__", None) or vars(sys.modules["__main__"])
        name = getattr(function, "__qualname__", "")
        # Lambdas, partials and callable objects have only the names that they were assigned to.
        assigned = (key for key, value in self._namespace.items() if value is function and not key.startswith("_"))
        self._names = [name] if name.isidentifier() else list(assigned)

    def meanings(self) -> list[Any]:
        if self._files:
            edited = any(contents(file) not in (content, None) for file, content in self._files.items())
            return [find(str(self._given))] if edited else []
        rebound = (self._namespace.get(name) for name in self._names)
        # Declaring a function makes a copy, and its name may still be the undeclared one's.
        code = getattr(self._function, "__code__", None) if declaration_of(self._function).role else None
        others = (each for each in rebound if callable(each) and each is not self._function)
        return [
            self._function,
            *(each for each in others if code is None or getattr(each, "__code__", None) is not code),
        ]


class Codes:
    """Makes a `Code` of each function once, however many entries name it."""

    def __init__(self) -> None:
        self._made: dict[object, tuple[Any, Code]] = {}

    def __call__(self, given: Any) -> Code:
        key = given if isinstance(given, str) else id(given)
        if key not in self._made:
            try:
                self._made[key] = given, Code(given)
            except RecursionError:
                raise InputError(
                    "this function reads values that are nested some hundreds deep. Flatten them, or build them "
                    "inside it.",
                    ("kind",),
                ) from None
        return self._made[key][1]

    def freeze(self) -> None:
        for _, code in self._made.values():
            code.freeze()

    def stale_names(self) -> list[str]:
        return list(dict.fromkeys(code.__name__ for _, code in self._made.values() if code.is_stale))


def packed(code: Any, name: str) -> bytes:
    try:
        return pack(code)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to workers ({error}). Create files, locks, connections and the like inside it."
        ) from None
