"""Check the results of an earlier release against this one, before any are added to them."""

import copy
import platform
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from pipeline._resumption.rebuild import Rebuilder, StoredCode
from pipeline._resumption.slot_sample import FIRST, SlotSample, affordable
from pipeline._store.corrections import CORRECTIONS, corrections_held, spoilt_dgps
from pipeline._store.layout import Status
from pipeline._store.ledger import Ledger, Slot, name_of
from pipeline._store.store import Store
from pipeline._study.grid import Grid
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.comparison import CorrectionCheck, Recomputation, Screening, stored_values
from pipeline._tasks.guard import run_guarded
from pipeline._user.code import Code
from pipeline._user.kinds import UserKind
from pipeline._user.methods import UserMethod

_SLOTS = 8
"""In how many slots a user's code must give the stored results."""
_SECONDS = 20.0
"""For looking through the series of users' DGPs, beyond the first."""
_OF_THE_DRAWS = ("status", "estimate", "boot_mean", "boot_sd")

Key = TypeVar("Key")


@dataclass
class Upgrade:
    ledger: Ledger
    """The store's, with fingerprints for code that has been recognised by its results."""
    wrong: dict[str, set[Slot]] = field(default_factory=lambda: defaultdict(set))
    """By the fault that has since been corrected."""
    wrong_dgps: set[int] = field(default_factory=set)
    unchecked: dict[Slot, int] = field(default_factory=dict)
    recognised: list[str] = field(default_factory=list)


def check_upgrade(store: Store, grid: Grid | None, say: Callable[[str], None] = lambda _: None) -> Upgrade:
    held, spoilt = corrections_held(store), spoilt_dgps(store)
    found = Upgrade(copy.copy(store.ledger), wrong_dgps=set(spoilt))
    found.ledger.fingerprints = dict(store.ledger.fingerprints)
    if held:
        say(f"Checking the results in {store.location} against the corrections made since they were computed.")
    for slot in [slot for slot in held if slot[0] in spoilt]:
        found.wrong[str(spoilt[slot[0]])].add(slot)
        del held[slot]
    if grid is not None and store.runs:
        _recognise_code(store, grid, found)
    if held:
        _recompute_at_risk(store, Rebuilder(found.ledger, grid), held, found)
    return found


def _recompute_at_risk(store: Store, rebuilder: Rebuilder, held: Mapping[Slot, int], found: Upgrade) -> None:
    cells = {slot: rebuilder.cell(slot) for slot in held}
    found.unchecked = {slot: held[slot] for slot, cell in cells.items() if cell is None}
    ours = {slot: cell for slot, cell in cells.items() if cell and not isinstance(cell.method, UserMethod)}
    risky = _screened(ours, held, store.ledger.replications)
    checks, failures = {}, store.count_status()[Status.FAILED]
    for slot, cell in ours.items():
        sample = SlotSample(store, slot, cell)
        if suspected := _suspected(sample, held[slot], risky[slot], bool(failures[slot])):
            checks[slot] = CorrectionCheck(cell, stored_values(store, slot, list(suspected)), held[slot], suspected)
    for slot, causes in _computed(checks).items():
        if causes:
            found.wrong[", and ".join(str(CORRECTIONS[at]) for at in causes)].add(slot)


def _screened(cells: Mapping[Slot, CellSpec], held: Mapping[Slot, int], stored: int) -> dict[Slot, list[int]]:
    """The first replications whose series are at risk. A user's DGP may make such a series only now and then."""
    sharing_series = {(slot[:2], held[slot]): cell for slot, cell in cells.items()}
    own = {key for key, cell in sharing_series.items() if isinstance(cell.process, UserKind)}
    found = _computed(
        {
            key: Screening(
                cell, key[1], affordable(FIRST, 64 * cell.n), stored, _SECONDS / len(own) if key in own else 0
            )
            for key, cell in sharing_series.items()
        }
    )
    return {slot: found[slot[:2], held[slot]] or [] for slot in cells}


def _suspected(sample: SlotSample, held: int, risky_series: list[int], has_failures: bool) -> dict[int, list[int]]:
    """The replications to look at, each with the corrections that the stored results point to."""
    missing, cell = list(enumerate(CORRECTIONS))[held:], sample.cell
    everywhere = []
    if isinstance(cell.statistics[0], UserKind):
        estimates = sample.read("estimate")
        estimates = estimates[np.isfinite(estimates)]
        everywhere = [at for at, each in missing if (at_risk := each.own_statistic_at_risk) and at_risk(estimates)]
    numbers = sample.telling() if everywhere or risky_series else sample.first_failures() if has_failures else []
    found = dict.fromkeys([*numbers, *(sample.telling(risky_series) if risky_series else ())], everywhere)
    for at, each in missing:
        if (flag := each.draws_at_risk) in cell.slot_contents[0].variables and (flagged := sample.flagged(flag)):
            found |= {number: [*found.get(number, everywhere), at] for number in sample.telling(flagged)}
    return found


def _recognise_code(store: Store, grid: Grid, found: Upgrade) -> None:
    """Code that the store has no fingerprint for is taken to be the same if it gives the stored results."""
    if not (doubtful := dict(_doubtful_code(store, grid))):
        return
    trial = copy.copy(found.ledger)
    trial.fingerprints = trial.fingerprints | {kind: fingerprint for kind, (fingerprint, _) in doubtful.items()}
    rebuilder, checks = Rebuilder(trial, grid), {}
    for kind, (_, slots) in doubtful.items():
        usable = ((slot, rebuilder.cell(slot)) for slot in sorted(slots) if slot[0] not in found.wrong_dgps)
        sampled = (
            (slot, cell, numbers)
            for slot, cell in usable
            if cell and (numbers := SlotSample(store, slot, cell).first())
        )
        for slot, cell, numbers in islice(sampled, _SLOTS):
            stored = stored_values(store, slot, numbers)
            if not isinstance(cell.method, UserMethod):  # a correction may have changed the rest
                stored = {at: {k: v for k, v in each.items() if k in _OF_THE_DRAWS} for at, each in stored.items()}
            checks[kind, slot] = Recomputation(cell, stored)
    verdicts = defaultdict(list)
    for (kind, _), same in _computed(checks).items():
        verdicts[kind].append(same)
    for kind, same in verdicts.items():
        found.ledger.fingerprints[kind] = doubtful[kind][0] if all(same) else "other code"
        found.recognised += [name_of(kind)] * all(same)


def _doubtful_code(store: Store, grid: Grid) -> Iterator[tuple[str, tuple[str, set[Slot]]]]:
    """Subclasses, and functions whose stored digest other versions of Python or SciPy would spell otherwise."""
    ledger, code, moved = store.ledger, StoredCode(store.ledger), _versions_differ(store)
    positions: dict[tuple[str, str], list[tuple[str, int]]] = defaultdict(list)
    for dim, entries in grid.entries.items():
        specs = {entry.label: entry.spec for entry in entries}
        for at, definition in enumerate(ledger.definitions[dim]):
            fingerprints, spec = code.of_classes(dim, definition), specs.get(ledger.labels[dim][at])
            if isinstance(spec, UserKind) and _may_be_spelt_otherwise(spec.function, moved):
                stored, present = definition["kind"], code.adopted(spec).function.kind
                if stored != present and name_of(stored) == spec.function.__name__:
                    fingerprints = {stored: spec.function.fingerprint}
            for kind in fingerprints.keys() - ledger.fingerprints.keys():
                positions[kind, fingerprints[kind]].append((dim, at))
    for (kind, fingerprint), places in positions.items():
        yield kind, (fingerprint, set().union(*(ledger.slots_along(*place) for place in places[:_SLOTS])))


def _may_be_spelt_otherwise(code: Code, versions_differ: bool) -> bool:
    unknown = code.reads_our_objects or not code.released_digest
    return unknown or (versions_differ and code.digest != code.released_digest)


def _versions_differ(store: Store) -> bool:
    ours = {"python": platform.python_version(), "numpy": version("numpy"), "scipy": version("scipy")}
    return any(run["versions"].get(name) != each for run in store.runs for name, each in ours.items())


def _computed(computations: Mapping[Key, Any]) -> dict[Key, Any]:
    """In a child process if users' code is involved, since that may crash."""
    if any(computation.cell.runs_user_code for computation in computations.values()):
        return dict(
            zip(computations, (each.parts[0] for each in run_guarded(list(computations.values()))), strict=True)
        )
    return {key: computation.compute() for key, computation in computations.items()}
