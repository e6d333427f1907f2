"""From text to rows of cells."""

import csv
import re
from collections import Counter

from pipeline._own_series.files.numbers import BAD_CELL, is_missing, is_number
from pipeline._own_series.files.rows import Row, Rows
from pipeline._own_series.files.spellings import is_figure
from resamplers import InputError
from resamplers._engine import reported

_SAMPLE = 500
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NONE = "\x1f"
_COMMENT = re.compile(r"\s*[#%](\s|$)")
_OPENING_COMMENT = re.compile(r"\s*(#(?!n/?a\b|\d)|%(?![\d.,])|//)", re.IGNORECASE)
"""Among the data, #### or #REF! is a spreadsheet's bad cell."""


def delimited_rows(text: str, separator: str | None, decimal: str | None) -> Rows:
    lines = re.split(r"\r\n|\r|\n", text)
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or hint[1], ""
    comments = _take_comments(lines)
    separator = _SEPARATORS.get(separator, separator) if separator else _find_separator(lines, decimal)
    if len(separator) != 1:
        raise InputError(f"--separator must be one character, or tab or space, not {separator!r}.")
    if separator != " ":
        # "% change" is a name, and "# date" is not.
        split = [(number, _split([line.lstrip("#/ ")], separator)[0][1]) for number, line in comments.items()]
        return Rows(_split(lines, separator), separator, split)
    lines = [line.expandtabs() for line in lines]
    rows = _split(lines, separator)
    widths = Counter(len(cells) for _, cells in rows[:: len(rows) // _SAMPLE + 1] if any(map(is_number, cells)))
    width = max(widths, key=lambda size: (widths[size], size), default=1)
    split = [(number, _names(line.strip().lstrip("#%/"), width)) for number, line in comments.items()]
    return Rows(_in_columns(rows, lines, width), separator, split)


def _take_comments(lines: list[str]) -> dict[int, str]:
    """By their numbers. They are left blank in `lines`."""
    comments, pattern = {}, _OPENING_COMMENT
    for at, line in enumerate(lines):
        if pattern.match(line) and not BAD_CELL.match(line):
            comments[at + 1], lines[at] = line, ""
        elif pattern is _OPENING_COMMENT and re.search(r"\d", line):
            pattern = _COMMENT
    return comments


def _split(lines: list[str], separator: str) -> list[Row]:
    reader = csv.reader(
        (line.strip(" ") + "\n" for line in reported(lines)), delimiter=separator, skipinitialspace=True
    )
    try:
        return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(
            f"row {reader.line_num} cannot be read ({error}). Look for a quote that is never closed."
        ) from None


def _find_separator(lines: list[str], decimal: str | None) -> str:
    filled = [line for line in lines if line.strip()][:_SAMPLE]
    with_digits = [line for line in filled if re.search(r"\d", line)]
    numeric = [line for line in with_digits if is_number(line)]
    shares = {}
    for separator in "\t;|, ":
        rows = [cells for _, cells in _split(with_digits, separator)]
        if (
            separator in ", "
            and len(numeric) > 0.8 * len(rows)
            and not _two_columns(filled, numeric, separator, decimal)
        ):
            continue
        split = sum(len(cells) > 1 and any(is_figure(c) or is_missing(c) for c in cells) for cells in rows)
        if split > len(rows) / 2:
            return separator
        shares[separator] = split if split > 2 * len(numeric) else 0
    return max(shares, key=shares.__getitem__) if any(shares.values()) else _NONE


def _two_columns(lines: list[str], numeric: list[str], separator: str, decimal: str | None) -> bool:
    """Lines such as 1,5 and 1,234.5 are one number or two. A header, or their unevenness, can tell."""
    widths = Counter(len(cells) for _, cells in _split(numeric, separator))
    if decimal or len(widths) > 1 or 1 in widths:
        return False
    if above := lines[: lines.index(numeric[0])]:
        return len(_split(above[-1:], separator)[0][1]) in widths
    raise InputError(
        f"lines such as {numeric[0].strip()!r} could be one number or several columns. "
        f"For one number pass --decimal , or --decimal . "
        f"and for columns pass --separator {'space' if separator == ' ' else ','}"
    )


def _in_columns(rows: list[Row], lines: list[str], width: int) -> list[Row]:
    """Spaces also stand inside names, and for empty cells. Neither may shift what follows."""
    placed, model = [], next((lines[n - 1] for n, cells in rows if len(cells) == width and is_number(cells[-1])), "")
    for number, cells in rows:
        line = lines[number - 1]
        if len(cells) == width:
            model = line if is_number(cells[-1]) else model
        elif cells and not is_number(cells[-1]) and not any(map(is_figure, cells[:width])):
            cells = _names(line, width) if len(cells) > width else _under(model, line) or cells
        elif len(cells) > width and all(map(_is_value, cells[1:width])) and not any(map(_is_value, cells[width:])):
            cells = cells[:width]  # a remark, such as Provisional
        elif len(cells) > width and not is_figure(cells[0]) and len(names := _names(line, width)) == width:
            cells = names  # such as `Lo 30`
        elif 1 < len(cells) < width:
            cells = _under(model, line) or cells
        placed.append((number, cells))
    return placed


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _names(line: str, width: int) -> list[str]:
    """Split in the way that gives each column one name. If there is none, the line is a title."""
    for between in (r",?\s+", r"\s*,\s*", r"\s{2,}"):
        if len(names := re.split(between, line.strip(" ,"))) == width:
            return names
    has_no_corner = len(names) == width - 1 > 1 and line.startswith("  ")
    return ["", *names] if has_no_corner else [line.strip()]


def _under(model: str, line: str) -> list[str]:
    """The cells of a short line, if each stands under one column of a full line that is padded with spaces."""
    columns = [each.span() for each in re.finditer(r"\S+", model)]
    cells = [""] * len(columns)
    for word in re.finditer(r"\S+", line):
        over = [at for at, (start, end) in enumerate(columns) if start < word.end() and word.start() < end]
        if len(over) != 1 or cells[over[0]] or '"' in word[0] or "  " not in model + line:
            return []
        cells[over[0]] = word[0]
    return cells
