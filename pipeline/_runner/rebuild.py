"""Get a slot's job back from a store."""

from typing import Any

from pipeline._processes.base import Process
from pipeline._store.layout import SLOT
from pipeline._store.ledger import Ledger, Slot
from pipeline._study.study import StudyLike, grid_of, load_study
from pipeline._tasks.job import Job
from resamplers._core.plain import canonical
from resamplers._inference.method import Method
from resamplers._statistics.base import Statistic

_FAMILIES: dict[str, Any] = {"dgp": Process, "method_name": Method, "statistic": Statistic}


class Rebuilder:
    """A store holds only the fingerprints of users' functions. The functions come from `study`."""

    def __init__(self, ledger: Ledger, study: StudyLike | None) -> None:
        self._ledger = ledger
        self._specs: dict[tuple[str, str], Any] = {}
        if study is not None:
            grid = grid_of(load_study(study))
            for dim, entries in grid.entries.items():
                self._specs |= {(dim, canonical(entry.spec)): entry.spec for entry in entries}

    def job(self, slot: Slot) -> Job | None:
        """None if it needs a function that is not at hand."""
        specs = []
        for dim, family in _FAMILIES.items():
            definition = self._ledger.definitions[dim][slot[SLOT.index(dim)]]
            spec = (
                family.parse(definition)
                if definition["kind"] in family.kinds
                else self._specs.get((dim, canonical(definition)))
            )
            if spec is None:
                return None
            specs.append(spec)
        process, method, statistic = specs
        ledger = self._ledger
        return Job(ledger.seed, process, ledger.labels["n"][slot[1]], method, (statistic,), (ledger.recipes[slot],))
