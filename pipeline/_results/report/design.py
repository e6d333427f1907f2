"""A study's design in words."""

from typing import Any

from pipeline._processes.base import Process
from pipeline._store.layout import WARP
from pipeline._store.parameters import flattened
from pipeline._store.state import State
from pipeline._store.store import Store
from pipeline._words import counted, listed
from resamplers._engine import Method, Statistic, as_text

_FAMILIES: dict[str, tuple[str, Any]] = {
    "dgp": ("DGPs", Process),
    "method_name": ("Methods", Method),
    "statistic": ("Statistics", Statistic),
}


def in_words(store: Store, state: State) -> str:
    labels, study = store.ledger.labels, store.study
    methods, dgps = len(labels["method_name"]), len(labels["dgp"])
    sentences = [
        f"The study applies {methods} method{'s' * (methods > 1)} "
        f"to series of length {listed(sorted(labels['n']))} from "
        f"{dgps} data-generating process{'es' * (dgps > 1)}, in {counted(state.cells, 'cell')}.",
        f"It has {state.done:,} finished replications in all, "
        f"{state.failed:,} failed ones and {state.pending:,} pending.",
        "In each replication every method meets the same series.",
    ]
    if draws := sorted({contents.draws for contents in store.ledger.slot_contents.values()} - {0, WARP}):
        sentences.append(f"Each bootstrap makes {listed((f'{each:,}' for each in draws), 'or')} draws.")
    if "lower" in store.arrays:
        levels = listed(f"{100 * level:g}%" for level in sorted(labels["level"]))
        sentences.append(f"Intervals are {listed(labels['interval'])}, at the nominal level {levels}.")
    for name, target in study.get("target_mcse", {}).items():
        sentences.append(
            f"Cells run until the Monte Carlo error of {name} is at most {target:g}, or replications run out."
        )
    return " ".join([*sentences, f"The seed is {store.ledger.seed}."])


def entries(store: Store) -> dict[str, list[tuple[str, str, str]]]:
    """For each family: labels, what each kind does, and the parameters."""
    described: dict[str, list[tuple[str, str, str]]] = {}
    for dim, (title, family) in _FAMILIES.items():
        described[title] = [
            (
                label,
                family.kinds[each["kind"]].first_sentence()
                if each["kind"] in family.kinds
                else "Defined by the study's own code.",
                ", ".join(f"{key} = {as_text(value)}" for key, value in flattened(each).items()),
            )
            for label, each in zip(store.ledger.labels[dim], store.ledger.parameters[dim], strict=True)
        ]
    return described
