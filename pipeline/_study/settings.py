"""The top-level keys of a study."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from pipeline._study.entries import Draws, Intervals, Label, Lengths, NonEmpty, Replications, Several, as_list
from resamplers import InputError
from resamplers._engine import Frozen, Number, Probability, Whole, as_text, brief, number, unknown

TARGETS = ("coverage", "miss_below", "miss_above", "rejection", "length", "bias", "empirical_se", "mse", "rmse")


def _targets(given: object) -> object:
    if not isinstance(given, Mapping):
        raise ValueError(f"must map measures to errors, as in {{coverage: 0.005}}, not {brief(given)}")
    for name in given:
        if name not in TARGETS:
            raise InputError(unknown("measure", name, TARGETS), (name,))
    return given


def _level(given: object) -> float:
    if not 0 < number(given) < 1:
        raise ValueError(f"must lie between 0 and 1, as 0.95 does, not {brief(given)}")
    return round(number(given), 12)


def _text(given: object) -> object:
    """YAML reads `description: 2024` as a number."""
    return as_text(given) if isinstance(given, int | float) else given


_Entries = Annotated[tuple[Any, ...], BeforeValidator(as_list)]
_Level = Annotated[Probability, BeforeValidator(_level)]


class Settings(Frozen):
    noun = "study"
    may_be_empty = ("name", "description", "statistics", "quantiles", "target_mcse")

    name: Label = "study"
    description: Annotated[str, BeforeValidator(_text)] = ""
    seed: Annotated[Whole, Field(ge=0, lt=2**128)] = 0
    replications: Replications = 1000
    draws: Draws = 999
    n: Lengths | None = None
    dgps: Annotated[_Entries, NonEmpty]
    methods: Annotated[_Entries, NonEmpty]
    statistics: _Entries = ()
    intervals: Intervals = ("percentile",)
    levels: Annotated[Several[_Level], NonEmpty] = (0.95,)
    quantiles: Several[_Level] = ()
    sampling_replications: Replications | None = None
    target_mcse: Annotated[dict[str, Annotated[Number, Field(gt=0)]], BeforeValidator(_targets)] = Field(
        default_factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _name_the_intervals_of_estimands(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Only users' methods serve those, and nothing says that their intervals are percentile ones."""
        listed = as_list(fields.get("statistics", ()))
        estimands = bool(listed) and all(
            isinstance(each, Mapping) and each.get("kind") == "estimand" for each in listed
        )
        return {"intervals": ("reported",)} | fields if estimands else fields
