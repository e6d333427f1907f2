"""What a reader of a store's results must be told about some DGP, method or statistic."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pipeline._errors import option
from pipeline._store.corrections import spoilt_dgps
from pipeline._store.layout import WARP
from pipeline._store.ledger import Ledger, is_own_function
from pipeline._store.store import Store
from pipeline._words import first_few

STORED = "stored_notes"
_HOW_IT_IS_ESTIMATED = ("se", "bandwidth", "estimator", "reflect", "null_value", "batched")
_AT_WARP_SPEED = (
    "bootstrapped at warp speed, which pools one draw from each replication. That gives only coverage and rejection "
    "rates, and is biased where critical values move with the estimate"
)


class Note(NamedTuple):
    dim: str
    position: int
    text: str
    from_results: bool = False
    """Such a note lasts as long as the results do. The others are made afresh from each run's study."""


def notes_of(store: Store) -> list[Note]:
    fix = f"Run the study again with {option('recompute', True)}"
    spoilt = [Note("dgp", at, f"its results are wrong: {why}. {fix}") for at, why in spoilt_dgps(store).items()]
    return [*spoilt, *stored_notes(store), *one_answer_notes(store.ledger), *_warp_notes(store.ledger)]


def _warp_notes(ledger: Ledger) -> list[Note]:
    """On the DGPs, which are what can differ in their draws, if not all of them were run so."""
    drawn = {slot: contents.draws == WARP for slot, contents in ledger.slot_contents.items() if contents.draws}
    dim, axis = ("method_name", 2) if all(drawn.values()) else ("dgp", 0)
    return [Note(dim, at, _AT_WARP_SPEED) for at in sorted({slot[axis] for slot, is_warp in drawn.items() if is_warp})]


def stored_notes(store: Store) -> list[Note]:
    if STORED in store.attributes:
        return [Note(*each) for each in json.loads(store.attributes[STORED])]
    # Release 1.0 kept only the values, so equal ones stand for one that was shared.
    dgps, statistics = store.ledger.positions("dgp"), store.ledger.positions("statistic")
    notes = []
    for dgp in store.study["dgps"]:
        sharing: dict[str, dict[str, Any]] = defaultdict(dict)
        for label, value in dgp.get("truth", {}).items():
            sharing[str(value)][label] = store.ledger.definitions["statistic"][statistics[label]]
        notes += [Note("dgp", dgps[dgp["name"]], text) for each in sharing.values() if (text := shared_truth(each))]
    return notes


def shared_truth(statistics: Mapping[str, Mapping[str, Any]]) -> str | None:
    """The note for one stated truth that serves these statistics' definitions, if they estimate different things."""
    estimands = [{k: v for k, v in each.items() if k not in _HOW_IT_IS_ESTIMATED} for each in statistics.values()]
    if all(each == estimands[0] for each in estimands):
        return None
    return (
        f"one `truth` stands for the statistics {first_few(list(statistics))}, so bias and coverage are wrong for any "
        f"that has another. State each one's, as in `truth: {{{next(iter(statistics))}: ...}}`"
    )


def one_answer_notes(ledger: Ledger) -> Iterator[Note]:
    """A user's method gives one answer, however many labels it is stored under."""
    methods, statistics = ledger.definitions["method_name"], ledger.definitions["statistic"]
    labels: dict[int, dict[str, dict[str, None]]] = defaultdict(lambda: {"statistics": {}, "intervals": {}})
    for (_, _, method, statistic), contents in ledger.slot_contents.items():
        if is_own_function(methods[method]) and "boot_mean" not in contents.outputs:  # and so not a scheme
            passed, named = methods[method].get("is passed", ()), statistics[statistic]["kind"] == "estimand"
            if "statistic" not in passed and not named:
                labels[method]["statistics"][ledger.labels["statistic"][statistic]] = None
            if "interval" not in passed:
                labels[method]["intervals"] |= dict.fromkeys(contents.intervals)
    for method, along in labels.items():
        if several := {key: list(names) for key, names in along.items() if len(names) > 1}:
            where = " and ".join(f"the {key} {first_few(names)}" for key, names in several.items())
            keys = " and ".join(f"`{key}: [{names[0]}]`" for key, names in several.items())
            fix = f"Name what it computes in its entry, as in {keys}, and use a new store"
            yield Note("method_name", method, f"its one answer is repeated under {where}. {fix}")


def to_attribute(notes: Iterable[Note], ledger: Ledger) -> dict[str, str]:
    """For results and summaries, which know labels but not positions."""
    labelled = [[note.dim, ledger.labels[note.dim][note.position], note.text] for note in notes]
    return {"notes": json.dumps(labelled)} if labelled else {}


def sentences(attributes: Mapping[Any, Any], shown: Mapping[str, Collection[Any]] | None = None) -> list[str]:
    """The notes in such an attribute, but for those on labels that are not `shown`."""
    subjects = defaultdict(list)
    try:
        for dim, label, text in json.loads(attributes.get("notes", "[]")):
            if label in (shown or {}).get(dim, [label]):
                subjects[text].append(label)
    except (TypeError, ValueError):  # results made elsewhere can have `notes` of their own
        return []
    return [f"{first_few(labels)}: {text}." for text, labels in subjects.items()]
