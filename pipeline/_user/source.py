"""A function's syntax, in a spelling that is the same on every Python."""

import ast
import dis
import itertools
import linecache
import os
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

import psutil

from resamplers import InputError

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_DOCUMENTED = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Module)


def definitions_of(code: CodeType) -> list[Definition]:
    """The definition that made some code; several if they cannot be told apart, and none if it has no source."""
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename))
    if (tree := parsed(text)) is None:
        return []
    code = _as_in_the_file(code, text)
    found = [node for node in ast.walk(tree) if isinstance(node, Definition) and _starts(node, code)]
    # Lambdas can share a line. The innermost one that holds all the instructions is ours.
    holding: list[Definition] = [node for node in found if isinstance(node, ast.Lambda) and _holds(node.body, code)]
    return holding[-1:] or found


def spelt(node: Any) -> Any:
    """Nested lists, without docstrings, positions, or the empty fields that newer Pythons add."""
    if isinstance(node, list):
        return [spelt(each) for each in node]
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = {name: value for name, value in ast.iter_fields(node) if name not in ("ctx", "kind", "type_comment")}
    if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
        fields["body"] = node.body[1:] or [ast.Pass()]
    if isinstance(node, ast.JoinedStr):
        fields["values"] = list(_joined_text(node.values))
    return [type(node).__name__, *([name, spelt(value)] for name, value in fields.items() if value not in (None, []))]


def bytecode(code: CodeType) -> str:
    """For code that has no source. It differs between versions of Python."""
    constants = [
        bytecode(each)
        if isinstance(each, CodeType)
        else sorted(map(repr, each))
        if isinstance(each, frozenset)
        else each
        for each in code.co_consts
    ]
    return repr((code.co_code, constants, code.co_names))


def with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_inner(constant)


def names_in(code: CodeType) -> frozenset[str]:
    """The globals and attributes that it mentions."""
    return frozenset(name for each in with_inner(code) for name in each.co_names)


def globals_in(code: CodeType) -> frozenset[str]:
    """Without attributes: `x.mean()` does not read a notebook's variable `mean`."""
    steps = (step for each in with_inner(code) for step in dis.get_instructions(each))
    return frozenset(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def has_fixed_seed(definition: ast.AST) -> bool:
    """Such as `default_rng(0)` or `random_state=0`."""
    for call in (node for node in ast.walk(definition) if isinstance(node, ast.Call)):
        seeds = [each.value for each in call.keywords if each.arg in ("seed", "random_state", "rng")]
        if getattr(call.func, "attr", getattr(call.func, "id", "")) in ("default_rng", "RandomState"):
            seeds += call.args[:1]
        if any(isinstance(seed, ast.Constant) and type(seed.value) is int for seed in seeds):
            return True
    return False


@lru_cache(maxsize=32)
def parsed(text: str | bytes) -> ast.Module | None:
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError):
        return None


def _joined_text(values: list[ast.expr]) -> Iterator[ast.expr]:
    """Parsers cut an f-string's text into pieces in different places."""
    for is_text, run in itertools.groupby(values, lambda value: isinstance(value, ast.Constant)):
        if not is_text:
            yield from run
        elif text := "".join(str(value.value) for value in run if isinstance(value, ast.Constant)):
            yield ast.Constant(text)


def _starts(node: Definition, code: CodeType) -> bool:
    if isinstance(node, ast.Lambda):
        return (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno)
    first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
    return node.name == code.co_name and first <= code.co_firstlineno <= node.lineno


def _holds(node: ast.expr, code: CodeType) -> bool:
    start, end = (node.lineno, node.col_offset), (node.end_lineno or 0, node.end_col_offset or 0)
    spans = [
        ((line, column), (last_line, last_column))
        for line, last_line, column, last_column in code.co_positions()
        if line and last_line and last_column and column is not None
    ]
    # The instruction that returns can span the whole lambda, so ends are compared and one start suffices.
    return any(start <= first for first, _ in spans) and all(start < last <= end for _, last in spans)


def _as_in_the_file(code: CodeType, text: str) -> CodeType:
    """Its counterpart in a file that may have been edited since Python imported it."""
    entry = linecache.cache.get(code.co_filename, ())
    from_disk = len(entry) == 4 and entry[1] is not None
    if not from_disk or os.stat(code.co_filename).st_mtime < psutil.Process().create_time() - 1:
        return code
    compiled = list(with_inner(compile(text, code.co_filename, "exec", dont_inherit=True)))
    same = [each for each in compiled if each.co_qualname == code.co_qualname and bytecode(each) == bytecode(code)]
    # pytest compiles assertions its own way.
    if not same and "@pytest_ar" not in names_in(code):
        raise InputError(
            f"{code.co_filename} has been edited since {code.co_name} was imported from it, so the old code would run. "
            "Restart Python, or reload the module and import the function again.",
            ("kind",),
        )
    return code if not same or code in same else same[0]
