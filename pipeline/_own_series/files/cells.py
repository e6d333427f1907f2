"""From a text file or a workbook to rows of cells."""

import csv
import io
import re
import sys
import warnings
import zipfile
from collections import Counter
from datetime import date
from pathlib import Path

from pipeline._own_series.files.numbers import is_missing, is_number
from pipeline._text import decode, read_bytes
from resamplers import InputError
from resamplers._engine import reported, unknown

MAX_BYTES = 2**28
_SAMPLE = 500
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NONE = "\x1f"

Row = tuple[int, list[str]]
"""Its number in the file, and its cells. A blank line has no cells."""


def read_rows(
    source: str, *, separator: str | None, decimal: str | None, encoding: str | None, sheet: str | None
) -> tuple[list[Row], str]:
    """The rows, and the separator that was used; none for a workbook."""
    content = sys.stdin.buffer.read(MAX_BYTES + 1) if source == "-" else read_bytes(Path(source), MAX_BYTES)
    if len(content) > MAX_BYTES:
        raise InputError(f"the input is larger than the limit of {MAX_BYTES // 2**20} MiB.")
    if content.startswith(b"PK\x03\x04"):
        # openpyxl warns of styles and extensions, which have no bearing on the numbers.
        with warnings.catch_warnings(action="ignore"):
            return _workbook_rows(content, sheet), ""
    try:
        # Digits are the same in every legacy code page, so a wrong guess can only garble names.
        text = content.decode(encoding).lstrip("\ufeff") if encoding else decode(content, "cp1252")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"cannot read the file as {encoding}: {error}. Check --encoding.") from None
    if "\x00" in text.rstrip("\x00") or content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")):
        raise InputError("this is neither text nor an .xlsx workbook. Save it as CSV or .xlsx.")
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x00"))
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or hint[1], ""
    lines = ["" if line.lstrip().startswith("# ") else line for line in lines]
    separator = _SEPARATORS.get(separator, separator) if separator else _find_separator(lines, decimal)
    if len(separator) != 1:
        raise InputError(f"--separator must be one character, or tab or space, not {separator!r}.")
    return _split(lines, separator), separator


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
    filled = [line for line in lines[:_SAMPLE] if line.strip()]
    with_digits = [line for line in filled if re.search(r"\d", line)]
    numeric = [line for line in with_digits if is_number(line)]
    for separator in "\t;|, ":
        rows = [cells for _, cells in _split(with_digits, separator)]
        split = sum(len(cells) > 1 and any(is_number(c) or is_missing(c) for c in cells) for cells in rows)
        if (
            separator in ", "
            and len(numeric) > 0.8 * len(rows)
            and not _two_columns(filled, numeric, separator, decimal)
        ):
            continue
        if split > len(rows) / 2:
            return separator
    return _NONE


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


def _workbook_rows(content: bytes, sheet: str | None) -> list[Row]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "reading .xlsx needs openpyxl: install bootsweep's `excel` extra, or save it as CSV."
        ) from None
    try:
        if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 2 * MAX_BYTES:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_BYTES // 2**19} MiB.")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {}
        for each in book.worksheets:
            each.reset_dimensions()  # some programs record them wrongly
            rows = ([_cell_text(value) for value in row] for row in each.iter_rows(values_only=True))
            sheets[each.title] = [(number, cells if any(cells) else []) for number, cells in enumerate(rows, 1)]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(f"this is not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from None
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(unknown("sheet", sheet, sheets))
        return sheets[sheet]
    with_data = [
        name for name, rows in sheets.items() if sum(any(map(is_number, cells)) for _, cells in rows[:_SAMPLE]) > 2
    ]
    if len(with_data) > 1:
        raise InputError(f"several sheets hold numbers: {', '.join(with_data)}. Choose one with --sheet.")
    return sheets[with_data[0]] if with_data else []


def _cell_text(value: object) -> str:
    if isinstance(value, float) and not value.is_integer():
        # With an exponent, a cell's 1.234 cannot be taken for 1234.
        return f"{value:.17e}"
    return value.isoformat() if isinstance(value, date) else "" if value is None else str(value).strip()
