"""The true values that a DGP entry states."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pipeline._processes.base import Process
from pipeline._study.entries import DgpOptions, Entry
from pipeline._user.code import Code, names_code
from pipeline._user.kinds import UserProcess
from resamplers import InputError
from resamplers._engine import brief, number, unknown


def stated_truths(
    dgp: Entry[Process, DgpOptions], statistics: Sequence[Entry[Any, Any]], pack: Callable[[Any], Code]
) -> dict[str, float]:
    """By statistic label. `truth` is a number, a function of the parameters, or a mapping of those."""
    given = dgp.options.truth
    try:
        if not isinstance(given, Mapping):
            return {} if given is None else dict.fromkeys((each.label for each in statistics), _value(given, dgp, pack))
        truths: dict[str, float] = {}
        for name, value in given.items():
            labels = [each.label for each in statistics if each.answers_to(str(name))]
            if not labels:
                raise InputError(unknown("statistic", name, (each.label for each in statistics)))
            truths |= dict.fromkeys(labels, _value(value, dgp, pack))
        return truths
    except InputError as error:
        raise InputError(f"`truth`: {error}", (*dgp.path, "truth")) from None


def sharing_a_truth(
    dgp: Entry[Process, DgpOptions], statistics: Sequence[Entry[Any, Any]]
) -> list[Sequence[Entry[Any, Any]]]:
    """For each value that the entry states, the statistics that it serves."""
    given = dgp.options.truth
    if isinstance(given, Mapping):
        return [[each for each in statistics if each.answers_to(str(name))] for name in given]
    return [] if given is None else [statistics]


def _value(given: Any, dgp: Entry[Process, DgpOptions], pack: Callable[[Any], Code]) -> float:
    if names_code(given):
        function = pack(given)
        defaults = dgp.spec.function.defaults if isinstance(dgp.spec, UserProcess) else {}
        available = defaults | {key: value for key, value in dgp.spec.parameters().items() if key != "kind"}
        try:
            given = function(**{k: v for k, v in available.items() if function.takes_anything or function.takes(k)})
        except Exception as error:
            raise InputError(f"{function.__name__} failed for {dgp.label}: {type(error).__name__}: {error}") from None
    try:
        return number(given)
    except ValueError:
        raise InputError(
            f"give a number, or a function of the parameters as `file.py:name`, not {brief(given)}."
        ) from None
