"""Match users' code with a store's definitions, and get a slot's definition back from a store."""

from collections import defaultdict
from itertools import chain
from typing import Any, TypeVar

from pipeline._store.layout import SLOT
from pipeline._store.ledger import Ledger, Slot, is_own_function, uses_own_function
from pipeline._study.grid import Grid
from pipeline._tasks.cell_spec import CellSpec
from pipeline._user.kinds import UserKind
from pipeline._user.subclasses import FAMILIES, classes_of, is_users, prepare_to_send
from resamplers import InputError
from resamplers._engine import canonical

Kind = TypeVar("Kind")


class StoredCode:
    """The users' code that a store's results came from, as far as fingerprints tell."""

    def __init__(self, ledger: Ledger) -> None:
        self._recorded = ledger.fingerprints
        self._digests: dict[str, set[str]] = defaultdict(set)
        self._of_classes: dict[type, str] = {}
        for definition in filter(is_own_function, chain(*ledger.definitions.values())):
            name, _, digest = definition["kind"].rpartition("@")
            self._digests[name].add(digest)

    def adopted(self, spec: Kind) -> Kind:
        """A function keeps the digest, and so the streams, that the store first knew it by."""
        if not isinstance(spec, UserKind):
            return spec
        code = spec.function
        for digest in sorted(self._digests[code.__name__], key=lambda each: (each != code.digest, each)):
            recorded = self._recorded.get(f"{code.__name__}@{digest}")
            if recorded == code.fingerprint or (recorded is None and digest == code.released_digest):
                return spec if digest == code.digest else spec.model_copy(update={"function": code.with_digest(digest)})
        return spec

    def of_classes(self, dim: str, definition: dict[str, Any]) -> dict[str, str]:
        """The present fingerprints of the subclasses that a definition names, or named when it was stored."""
        found = {}
        for cls in classes_of(dim, definition):
            kind = f"{cls.family} {cls.kind}"
            if is_users(cls) and cls not in self._of_classes:
                self._of_classes[cls] = prepare_to_send(cls)
            if is_users(cls) or kind in self._recorded:
                found[kind] = self._of_classes.get(cls, "built in")
        return found

    def edited(self, fingerprints: dict[str, str]) -> list[str]:
        """The kinds that stood for other code."""
        return [kind for kind, each in fingerprints.items() if self._recorded.get(kind, each) != each]


class Rebuilder:
    """A store holds only the fingerprints of users' functions. The functions come from a study's `grid`."""

    def __init__(self, ledger: Ledger, grid: Grid | None) -> None:
        self._ledger, self._code = ledger, StoredCode(ledger)
        self._specs: dict[tuple[str, str], Any] = {}
        for dim, entries in grid.entries.items() if grid else ():
            for spec in (self._code.adopted(entry.spec) for entry in entries):
                if not self._code.edited(fingerprint_of(spec)):
                    self._specs[dim, canonical(spec)] = spec

    def cell(self, slot: Slot) -> CellSpec | None:
        """None if it needs code that is not at hand."""
        ledger = self._ledger
        specs = [self._spec(dim, ledger.definitions[dim][slot[SLOT.index(dim)]]) for dim in FAMILIES]
        if any(spec is None for spec in specs):
            return None
        n, others = ledger.labels["n"][slot[1]], (each for each in range(ledger.slot_shape[3]) if each != slot[3])
        process, method, statistic = (spec.at_length(n) for spec in specs)
        return CellSpec(
            ledger.seed,
            process,
            n,
            method,
            (statistic,),
            (ledger.slot_contents[slot],),
            labels=(ledger.labels["statistic"][slot[3]],),
            has_one_statistic=not any((*slot[:3], each) in ledger.slot_contents for each in others),
        )

    def _spec(self, dim: str, definition: dict[str, Any]) -> Any:
        if definition["kind"] not in FAMILIES[dim].kinds or uses_own_function(definition):
            return self._specs.get((dim, canonical(definition)))
        if self._code.edited(self._code.of_classes(dim, definition)):
            return None
        try:
            return FAMILIES[dim].parse(definition)
        except InputError:  # its errors are of a user's class that is not imported
            return None


def fingerprint_of(spec: object) -> dict[str, str]:
    """By its kind, if it is a user's function."""
    return {spec.function.kind: spec.function.fingerprint} if isinstance(spec, UserKind) else {}
