"""Frozen, validated descriptions of methods, statistics and processes."""

import inspect
import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from resamplers._core.errors import InputError, brief, unknown
from resamplers._core.plain import plain


def number(value: object) -> float:
    """A finite real number. YAML's `true` and NumPy's NaN are not."""
    try:
        if isinstance(value, Real | str) and not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"must be a number, such as 0.5, not {brief(value)}")


def whole(value: object) -> int:
    """A whole number, however it is written: 10000, 10_000 or 1e4."""
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    try:
        if number(value).is_integer():
            return int(number(value))
    except ValueError:
        pass
    raise ValueError(f"must be a whole number, not {brief(value)}")


Number = Annotated[float, BeforeValidator(number)]
Whole = Annotated[int, BeforeValidator(whole)]
Count = Annotated[Whole, Field(ge=0, le=10**9)]
Positive = Annotated[Whole, Field(ge=1, le=10**9)]
Probability = Annotated[Number, Field(gt=0, lt=1)]


class Frozen(BaseModel):
    """Immutable fields that are checked on construction; any fault is an `InputError`."""

    # Defaults are validated too, so that a default of 1 is the float that a given 1 becomes.
    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, populate_by_name=True, validate_default=True
    )

    noun: ClassVar[str] = "this entry"
    """What messages call it, if it has no kind."""
    may_be_empty: ClassVar[tuple[str, ...]] = ()
    """Keys that mean their default when nothing follows the colon."""

    def __init__(self, /, **fields: Any) -> None:
        if self.may_be_empty:
            fields = {key: value for key, value in fields.items() if value is not None or key not in self.may_be_empty}
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _explain(error, type(self)) from None

    @classmethod
    def field_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    def definition(self) -> dict[str, Any]:
        """Plain data that identify this value. Defaults are left out, so new options change no key."""
        return {
            field.alias or name: plain(getattr(self, name))
            for name, field in type(self).model_fields.items()
            if getattr(self, name) != field.get_default(call_default_factory=True)
        }


class Spec(Frozen):
    """One kind of a family, with its parameters. Declaring `kind` registers the class."""

    kind: ClassVar[str]
    family: ClassVar[str]
    kinds: ClassVar[dict[str, Any]]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if "kind" in vars(cls):
            cls.kinds[cls.kind] = cls

    @classmethod
    def class_of(cls, kind: object) -> type[Self]:
        choices = {name: each for name, each in cls.kinds.items() if issubclass(each, cls)}
        if not isinstance(kind, str) or kind not in choices:
            raise InputError(unknown(f"{cls.family} kind", kind, sorted(choices)), ("kind",))
        return choices[kind]

    @classmethod
    def first_sentence(cls) -> str:
        return inspect.cleandoc(cls.__doc__ or "").split("\n")[0].replace("`", "")

    @classmethod
    def parse(cls, given: object) -> Self:
        """From an instance, a kind's name, or a mapping with `kind` and parameters."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            return cls.class_of(given)()
        if "kind" not in given:
            raise InputError(f"this {cls.family} needs a `kind`: one of {', '.join(sorted(cls.kinds))}.")
        return cls.class_of(given["kind"])(**{str(k): v for k, v in given.items() if k != "kind"})

    def definition(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().definition()}

    def parameters(self) -> dict[str, Any]:
        """Every parameter as plain data, defaults too."""
        values = {field.alias or name: getattr(self, name) for name, field in type(self).model_fields.items()}
        return {"kind": self.kind} | {
            name: value.parameters() if isinstance(value, Spec) else plain(value) for name, value in values.items()
        }

    def __repr__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self.definition().items() if key != "kind")
        return f"{type(self).__name__}({given})"

    __str__ = __repr__


def _explain(error: ValidationError, model: type[Frozen]) -> InputError:
    # A misspelt key also shows up as a missing one, and the spelling is the cause.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path = tuple(first["loc"])
    key = next((part for part in reversed(path) if isinstance(part, str)), None)
    owner = getattr(model, "kind", model.noun)
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.under(*path)
    if first["type"] == "extra_forbidden":
        return InputError(f"{owner}: " + unknown("key", key, model.field_names()), path)
    if first["type"] == "missing":
        return InputError(f"{owner} needs `{key}`. Add it.", path)
    if first["type"] == "literal_error" and key in model.model_fields:
        choices = model.model_fields[key].annotation
        if get_origin(choices) is Literal:
            return InputError(unknown(f"`{key}`", first["input"], get_args(choices)), path)
    if cause is not None:
        return InputError(f"`{key}` {cause}." if key else f"{owner}: {cause}.", path)
    demand = first["msg"].removeprefix("Input ").replace("should", "must")
    return InputError(f"`{key}` {demand}, not {brief(first['input'])}.", path)
