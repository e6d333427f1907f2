"""What `bootsweep infer` finds, as plain data and as text."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

import resamplers as rs
from pipeline._results.tables.layout import Layout
from pipeline._results.tables.table import Table
from pipeline._user.code import names_code
from pipeline._user.modules import find, is_local
from resamplers._engine import Method, Statistic, announcing_compilation, figure, pairing, spelt_out, step


@dataclass(frozen=True)
class Questions:
    statistic: dict[str, Any]
    method: Any
    order: Any
    interval: str | None
    level: float
    trend: Any
    arch_lags: int
    draws: int
    seed: int


def with_order(spec: dict[str, Any], order: str | None) -> dict[str, Any]:
    """--order is for statistics that are defined by an AR fit."""
    if order is not None and str(spec.get("order", order)) != order:
        raise rs.InputError("--order and the statistic's own `order` differ. Give one of them.")
    if names_code(spec.get("kind")):
        return spec
    field = Statistic.class_of(spec.get("kind")).model_fields.get("order")
    return {"order": order} | spec if order is not None and field is not None and field.is_required() else spec


def inference(x: np.ndarray, asked: Questions) -> dict[str, Any]:
    common: dict[str, Any] = {"draws": asked.draws, "seed": asked.seed}
    # Bad options are errors, while a test that this series does not allow is only left out.
    arch, _ = rs.ArchLm(lags=asked.arch_lags, order=asked.order or "aic"), rs.UnitRootT(trend=asked.trend)
    with (
        warnings.catch_warnings(record=True, action="always", category=rs.ValidityWarning) as caught,
        announcing_compilation(),
        _blaming_own_code(),
    ):
        pairs, chosen = _pairs(x, asked)
        fits, count = [], len(pairs) + 2
        for position, pair in enumerate(pairs):
            with step(position, count):
                fits.append(rs.bootstrap(x, *pair, **common))
            fits[-1].chosen |= chosen
        estimates, tests = [_estimate(each, asked) for fit in fits for each in fit._elements], {}
        with step(count - 2, count):
            tests["arch_test"] = _test(
                lambda: rs.arch_lm_test(x, arch.lags, order=arch.order, **common), f"{arch.lags} lagged squares"
            )
        with step(count - 1, count):
            tests["unit_root_test"] = _test(
                lambda: rs.unit_root_test(x, trend=asked.trend, **common), f"ADF t, trend {asked.trend}"
            )
    notes = [
        *(note for fit in fits for each in fit._elements for note in each.notes),
        *(f"Warning: {each.message}" for each in caught),
    ]
    return {"n": len(x), **common, "estimates": estimates, **tests, "notes": list(dict.fromkeys(notes))}


def _pairs(x: np.ndarray, asked: Questions) -> tuple[list[tuple[Method, Statistic]], dict[str, float]]:
    """For every slope of an AR, unless one lag was asked for; and any order that the data chose for them."""
    given, named = _with_functions(with_order(asked.statistic, asked.order)), _with_functions(asked.method)
    if not callable(given.get("kind")) and Statistic.class_of(given.get("kind")).null:
        raise rs.InputError("both tests are always made, so --statistic is for an estimate, such as mean.")
    method, statistic = pairing(named, given)
    if named and asked.order is not None and "order" in method.field_names():
        method = pairing({"order": asked.order} | named, given)[0]
    method, statistic = method.at_length(len(x)), statistic.at_length(len(x))
    if not isinstance(statistic, rs.ArCoefficient) or "lag" in given:
        return [(method, statistic)], {}
    chosen = rs.bootstrap(x, "none", statistic).chosen
    fixed = statistic.with_order(int(chosen["statistic_order"])) if chosen else statistic
    if chosen and getattr(method, "order", None) == statistic.order:
        method = method.model_copy(update={"order": fixed.order})
    return [(method, fixed.model_copy(update={"lag": lag})) for lag in range(1, fixed.span + 1)], chosen


def _with_functions(given: Any) -> Any:
    """In place of `file.py:name`."""
    if not isinstance(given, dict):
        return given
    found = {key: _with_functions(value) for key, value in given.items()}
    return found | {key: find(found[key]) for key in ("kind", "resample") if names_code(found.get(key))}


@contextmanager
def _blaming_own_code() -> Iterator[None]:
    try:
        yield
    except rs.InputError:
        raise
    except Exception as error:
        frames = [(frame, line) for frame, line in traceback.walk_tb(error.__traceback__) if _is_users(frame)]
        if not frames:
            raise
        code, line = frames[-1][0].f_code, frames[-1][1]
        where = f"line {line} of {Path(code.co_filename).name}"
        raise rs.InputError(f"{code.co_name} failed at {where}: {type(error).__name__}: {error}") from None


def _is_users(frame: FrameType) -> bool:
    module = sys.modules.get(frame.f_globals.get("__name__", ""))
    return module is not None and is_local(module)


def _estimate(fit: rs.Bootstrap, asked: Questions) -> dict[str, Any]:
    statistic, kind, bounds = fit.statistic, None, dict.fromkeys(("lower", "upper"))
    if not statistic.null:
        kind, interval = fit._interval(asked.interval, asked.level)
        bounds = interval._asdict()
    labels = statistic.labels.values() or filter(None, [getattr(statistic, "lag", None)])
    return {
        "name": " ".join(map(str, [statistic.parameters()["kind"], *labels])),
        "estimate": fit.estimate,
        "std_error": fit.std_error,
        **bounds,
        "interval": kind,
        "level": asked.level,
        "p_value": fit.p_value,
        "undefined_draws": fit.undefined_draws,
        "statistic": spelt_out(statistic),
        "method": spelt_out(fit.method),
        "chosen": fit.chosen,
    }


def _test(run: Callable[[], rs.TestResult], setting: str) -> dict[str, Any]:
    try:
        result = run()
    except rs.InputError as error:
        return {"unavailable": str(error)}
    found = {"statistic": result.statistic, "p_value": result.p_value, "setting": setting}
    return found | {"method": spelt_out(result.method), "chosen": result.chosen}


def as_text(found: dict[str, Any]) -> str:
    first = found["estimates"][0]
    columns = [key for key in ("estimate", "std_error", "lower", "upper", "p_value") if first[key] is not None]
    body = [
        [
            each["name"],
            *(
                figure(each[key], abs(each["upper"] - each["lower"]) if each["interval"] and key != "p_value" else 1)
                for key in columns
            ),
        ]
        for each in found["estimates"]
    ]
    what = f"{100 * first['level']:g}% {first['interval']} intervals for" if first["interval"] else "A test by"
    caption = f"{what} {first['statistic']}\nby {_how(first)}"
    left_out = [f"{first['undefined_draws']} undefined draws were left out."] * bool(first["undefined_draws"])
    lines = [
        f"{found['series']}: n = {found['n']:,}, {found['draws']:,} draws, seed {found['seed']}\n",
        Table(Layout([[each] for each in ("", *columns)], body, 1, caption, left_out)).to_text(),
    ]
    for key, null in (("arch_test", "No ARCH"), ("unit_root_test", "Unit root")):
        test = found[key]
        if "unavailable" in test:
            lines.append(f"{null}: not tested, because {test['unavailable']}")
        else:
            lines.append(
                f"{null}: statistic {test['statistic']:.3f}, p-value {test['p_value']:.4f} "
                f"({test['setting']})\n  by {_how(test)}"
            )
    return "\n".join(lines + [""] * bool(found["notes"]) + found["notes"])


def _how(result: dict[str, Any]) -> str:
    chosen = ", ".join(f"{name.replace('_', ' ')} {value:.4g}" for name, value in result["chosen"].items())
    return result["method"] + (f"; chosen from the data: {chosen}" if chosen else "")
