"""Describe the things of installed libraries in ways that outlast their versions."""

import inspect
import sys
from typing import Any

from pipeline._user.modules import is_local

UFUNC_HOMES = ("numpy", "scipy.special")
_TUNING = ("seed", "maxpts", "abseps", "releps")


def public_name(value: Any) -> str | None:
    """Its package and name, if a library exports it. Libraries move things between their private modules."""
    module = getattr(value, "__module__", None)
    parts = module.split(".") if isinstance(module, str) else []
    homes = [".".join(parts[:length]) for length in range(1, len(parts) + 1)] or UFUNC_HOMES
    own = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if inspect.isclass(value) or inspect.isfunction(value):
        return f"{parts[0].lstrip('_') if parts else ''} {_subpackage(parts)} {own}"
    for home in (home for home in homes if not is_local(sys.modules.get(home))):
        if names := [name for name, member in vars(sys.modules[home]).items() if member is value]:
            return f"{home.split('.')[0].lstrip('_')} {_subpackage(home.split('.'))} {own or min(names)}"
    return None


def _subpackage(parts: list[str]) -> str:
    """numpy.linalg.norm is not scipy.stats.norm. pandas has one namespace."""
    return parts[1] if len(parts) > 1 and parts[0] != "pandas" and not parts[1].startswith("_") else ""


def defining_parts(value: Any) -> list[Any] | None:
    """What a SciPy distribution or a pandas table is, without the workings that each version pickles."""
    ancestors = {(str(each.__module__).split(".")[0], each.__name__): each for each in type(value).__mro__}
    if ("scipy", "rv_frozen") in ancestors:
        return [value.dist, value.args, dict(sorted(value.kwds.items()))]
    if base := ancestors.get(("scipy", "rv_continuous")) or ancestors.get(("scipy", "rv_discrete")):
        workings = vars(base()).keys() | {"vecentropy", "generic_moment", "__doc__"}
        own = {name: each for name, each in sorted(vars(value).items()) if name not in workings and not callable(each)}
        return [type(value), value.a, value.b, own]
    if ("scipy", "multi_rv_frozen") in ancestors:
        names = [name for name in inspect.signature(type(value)).parameters if name not in _TUNING]
        if all(hasattr(value, name) for name in names):
            return [type(value), *(getattr(value, name) for name in names)]
    if ("pandas", "NDFrame") in ancestors:
        return [type(value), value.axes, value.to_numpy()]
    if ("pandas", "Index") in ancestors:
        return ["index", [str(label) for label in value]]
    return None
