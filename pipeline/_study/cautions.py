"""What a study asks for that can be computed, but is likely to mislead."""

from collections.abc import Iterator
from typing import Any

from pipeline._store.layout import WARP
from pipeline._study.entries import Entry, varied_names
from pipeline._study.grid import Cell, Grid
from pipeline._study.labels import flat
from pipeline._user.kinds import UserKind, own_functions
from pipeline._user.methods import UserMethod
from resamplers._engine import BANDS, WARP_INTERVALS, fewest_draws

_USUAL_SIZE = 0.05


def invalid_pairings(grid: Grid) -> list[str]:
    """Studies exist to show such failures, so these are told only when a study is planned or run."""
    notes = (f"{cell.method.label}{reason}." for cell in grid.cells for reason in _reasons(grid, cell))
    return list(dict.fromkeys(notes))


def speed_notes(grid: Grid) -> list[str]:
    notes = (note for entries in grid.entries.values() for entry in entries for note in entry.spec.notes())
    return [f"{note}." for note in dict.fromkeys(notes)]


def _reasons(grid: Grid, cell: Cell) -> Iterator[str]:
    method, process = cell.method.at(cell.n), cell.dgp.at(cell.n)
    for statistic in cell.statistics:
        if why := method.caution(statistic.at(cell.n), cell.n):
            yield f" with {statistic.vector or statistic.label}: {why}"
        if cell.draws == WARP:
            for name in (each for each in grid.intervals(cell.method, statistic) if each not in WARP_INTERVALS):
                yield f": warp speed cannot give the {name} interval, which will be a gap"
            continue
        has_band = set(grid.intervals(cell.method, statistic)) & set(BANDS.values())
        if statistic.vector and method.makes_draws and has_band:
            # Bonferroni's band is the widest that it can be.
            needed = fewest_draws((1 - max(grid.settings.levels)) / 2 / statistic.spec.vector.width)
            if cell.draws < needed:
                yield f": {cell.draws} draws may be too few for a band of {statistic.vector}"
        if statistic.spec.has_p_value and method.makes_draws and cell.draws < (needed := fewest_draws(_USUAL_SIZE)):
            yield f": with {cell.draws} draws no p-value can reach {_USUAL_SIZE}. Use at least {needed}"
    if method.assumes_independence and process.known_dependent and not all(s.spec.null for s in cell.statistics):
        yield ": it assumes independence, and some DGPs are dependent"
    if method.needs_symmetric_volatility and process.asymmetric_volatility:
        yield ": it has no proof of validity under the asymmetric GARCH of some DGPs"


def misleading_entries(grid: Grid) -> Iterator[tuple[str, str, str]]:
    """A dimension, a label, and why figures under that label may not be what they seem."""
    statistics = [each.spec for each in grid.statistics]
    for dgp in grid.dgps:
        lengths = grid.lengths_of(dgp)[: None if dgp.follows_n else 1]
        cautions = dict.fromkeys(text for n in lengths for text in dgp.at(n).cautions(statistics, n))
        yield from (("dgp", dgp.label, text) for text in cautions)
        if _simulates_truths_of_own_errors(grid, dgp):
            text = "its truths are simulated from long series, so they are wrong if its errors change at a fixed date"
            yield "dgp", dgp.label, f"{text} or lack the moments. Give `truth` to settle it"
    for method in grid.methods:
        level = method.spec.params.get("level") if isinstance(method.spec, UserMethod) else None
        has_intervals = any(grid.intervals(method, each) for each in grid.statistics)
        if has_intervals and isinstance(level, float) and grid.settings.levels != (level,):
            text = f"it is given `level: {level}`, but its intervals are stored under {grid.settings.levels[0]}"
            yield "method_name", method.label, f"{text}. Leave `level` out of its entry, and the study's is passed"
    for dim, entries in grid.entries.items():
        for entry in entries:
            texts = (*_swallowed_parameters(entry), *_words_taken_for_true(entry), *_replaced_by_vary(grid, entry))
            yield from ((dim, entry.label, text) for text in texts)


def _simulates_truths_of_own_errors(grid: Grid, dgp: Entry[Any, Any]) -> bool:
    n, stated = grid.lengths_of(dgp)[0], grid.truths[dgp.label].values
    return isinstance(getattr(dgp.spec, "errors", None), UserKind) and any(
        each.label not in stated and dgp.at(n).suits(each.at(n), n) and dgp.at(n).truth(each.at(n)) is None
        for each in grid.statistics
    )


def _swallowed_parameters(entry: Entry[Any, Any]) -> Iterator[str]:
    if isinstance(spec := entry.spec, UserKind):
        given = entry.options.model_fields_set | spec.model_fields_set.intersection(spec.options)
        for name in sorted(given.intersection(spec.function.defaults).difference(spec.leading)):
            yield f"`{name}` is a key of the entry, so {spec} runs with its own default for it. Rename its parameter"


def _words_taken_for_true(entry: Entry[Any, Any]) -> Iterator[str]:
    """In YAML 1.2 `no` is text. Our own kinds read it as false, but a user's function is passed the text."""
    for own in own_functions(entry.spec):
        for name, value in own.params.items():
            is_flag = isinstance(own.function.defaults.get(name), bool)
            if is_flag and isinstance(value, str) and value.lower() in ("no", "n", "off", "false"):
                yield f"{own} is passed the text '{value}' as `{name}`, which Python takes for true. Write false"


def _replaced_by_vary(grid: Grid, entry: Entry[Any, Any]) -> Iterator[str]:
    if not entry.options.vary:
        return
    section, position = entry.path
    given = getattr(grid.settings, str(section))[position]
    for name in (name for key in entry.options.vary for name in varied_names(key)):
        if lost := [each for each in flat(given) if each.startswith(f"{name}.")]:
            yield f"`vary` replaces all of `{name}`, so `{lost[0]}` has no effect. A dot in `vary` reaches just a part"
