"""Make a store ready for a study: create it, or check it and grow it."""

import json
import os
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from pipeline._driver.notes import revised_notes
from pipeline._driver.part import Part
from pipeline._errors import option
from pipeline._resumption.study_diff import StudyDiff
from pipeline._resumption.upgrade import check_upgrade
from pipeline._store import growth
from pipeline._store.audit import heal, missing_chunks
from pipeline._store.corrections import require_no_later_corrections, run_record
from pipeline._store.layout import CELL
from pipeline._store.ledger import Ledger, Slot
from pipeline._store.location import Location, StoreLike
from pipeline._store.lock import LEASE, locked
from pipeline._store.pending import slots_with_results
from pipeline._store.skeleton import set_attribute
from pipeline._store.store import Store
from pipeline._store.writer import Writer
from pipeline._study.study import Study, grid_of, origin_of, resolved
from pipeline._version import __version__
from pipeline._words import bullets, counted
from resamplers import InputError


def locate(study: Study, store: StoreLike | None, part: Part | None = None) -> Location:
    """By default, the study's name as a folder here."""
    name = re.sub(r"[^\w.-]+", "-", study.name).strip(".-").encode()[:100].decode(errors="ignore") or "study"
    default = f"{name}.parts/{part.folder}" if part else f"{name}.zarr"
    return Location(default if store is None else store)


def create(location: Location, ledger: Ledger, attributes: dict[str, str]) -> None:
    try:
        growth.create(location, ledger, attributes)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(f"cannot create {location}: {error.strerror or error}. Choose another path.") from None


def objections(study: Study, store: Store, diff: StudyDiff) -> list[str]:
    """Why running the study would discard finished results. A different study is refused outright."""
    stored, name = store.ledger, store.study["name"]
    if name != study.name and not any(diff.asked[slot[: len(CELL)]].any() for slot in stored.slot_contents):
        raise InputError(f"{store.location} holds a different study, {name}. Choose another {option('store')}.")
    if not diff.changes:
        return []
    done = slots_with_results(store)
    return [
        f"{change}. {_touching(store, finished)}"
        for change, slots in diff.changes.items()
        if (finished := [slot for slot in slots if done[slot]])
    ]


def _touching(store: Store, slots: list[Slot]) -> str:
    cells = sorted({slot[: len(CELL)] for slot in slots})
    shown = [f"\n      {store.ledger.describe(cell)}" for cell in cells[:5]]
    more = f"\n      and {len(cells) - 5:,} more" if len(cells) > 5 else ""
    return f"This touches {counted(len(cells), 'cell')}:{''.join(shown)}{more}"


@contextmanager
def prepared(
    study: Study,
    location: Location,
    *,
    recompute: bool,
    say: Callable[[str], None],
    interruptible: Callable[[], AbstractContextManager[None]] = nullcontext,
    part: Part | None = None,
) -> Iterator[tuple[Store, StudyDiff, Writer]]:
    """The store, locked and grown to fit the study."""
    grid, described = grid_of(study), json.dumps(resolved(study))
    if new := location.attributes() is None:
        fresh = StudyDiff(grid, None)
        if part:
            fresh.ledger.part, fresh.ledger.chunks = part.record(fresh), part.chunks(fresh.ledger)
        create(location, fresh.ledger, {"study": described, "runs": "[]"})
    with locked(location, say) as confirm_lock:
        store = Store(location)
        require_no_later_corrections(store)
        with interruptible():
            diff = StudyDiff(grid, check_upgrade(store, grid, say))
        if (reasons := objections(study, store, diff)) and not recompute:
            raise _refusal(location, diff, reasons)
        tidy(store, say)
        for name in diff.upgrade.recognised:
            say(f"Note: {name} is taken to be unchanged, since it gives a sample of the stored results.")
        for before, after in diff.renamed:
            say(f"Renaming {before} to {after}, which has the same definition.")
        # Both steps come before the commit, so that nothing is ever marked done under a new definition.
        if changed := set().union(*diff.changes.values()):
            growth.erase_slots(store, changed)
        if diff.redefined["dgp"] or diff.redefined["statistic"]:
            growth.erase_truths(store, diff.redefined["dgp"], diff.redefined["statistic"])
        growth.erase_sampling(store, set().union(*diff.upgrade.wrong.values()))
        growth.reopen_slots(store, diff.refills)
        notes, diff.ledger.part = revised_notes(store, diff), part.record(diff) if part else {}
        if notes or not new or store.attributes["study"] != described:
            growth.commit(store, diff.ledger, study=described, **notes)
        with closing(Writer(store, confirm_lock)) as writer:
            yield store, diff, writer


def _refusal(location: Location, diff: StudyDiff, reasons: list[str]) -> InputError:
    listed, flag = bullets(reasons), option("recompute", True)
    if all(reason.startswith(tuple(diff.upgrade.wrong)) for reason in reasons):
        return InputError(
            f"{location} holds results that are now known to be wrong, and are never mixed with corrected ones:{listed}"
            f"\nPass {flag} to compute those again. All other results are kept."
        )
    return InputError(
        f"{location} holds results of other definitions, which are never mixed with new ones:{listed}\n"
        f"Undo the change, give the changed entry a new name, use another {option('store')}, "
        f"or pass {flag} to discard those results."
    )


def record_run(study: Study, store: Store, diff: StudyDiff, cluster: str) -> None:
    """Before any result of the run is written, since this says which corrections the results have."""
    source, path = origin_of(study)
    discarded = set().union(*diff.changes.values())
    unchecked = {slot: held for slot, held in diff.upgrade.unchecked.items() if slot not in discarded}
    run: dict[str, Any] = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "source": source,
        "source_path": path,
        "cluster": cluster,
        "machine": f"{platform.node()}, {platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "versions": {"bootsweep": __version__, "python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "numba", "scipy", "dask", "xarray", "zarr")},
        **run_record(unchecked),
    }
    set_attribute(store.location, "runs", json.dumps([*store.runs, run]))


def tidy(store: Store, say: Callable[[str], None]) -> None:
    """Writing into the place of a missing chunk would hide its loss, so that is mended first."""
    keys = store.location.listing()
    for key in keys:
        if key.endswith(".partial") and not key.startswith(LEASE):
            store.location.delete(key)
    if missing := missing_chunks(store, keys):
        say(f"The store has lost {counted(len(missing), 'chunk')}, whose replications are computed again.")
        heal(store, missing)
