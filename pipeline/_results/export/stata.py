"""Stata's format 118, written a frame at a time. pandas can write it only from a frame that is whole."""

import re
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pandas as pd

from resamplers import InputError

_DOUBLE, _LONG = 65526, 65528
_MISSING_DOUBLE, _MISSING_LONG = 2.0**1023, 2_147_483_621
_LARGEST = np.nextafter(_MISSING_DOUBLE, 0)
"""Stata has no infinity, and takes a missing value for the largest number."""
_LONGEST_NAME, _MOST_COLUMNS, _LONGEST_LABEL = 32, 32_767, 32_000
_RESERVED = re.compile(r"\d.*|_.*|byte|double|float|if|in|int|long|str(\d+|L)|using|with|")


def write_dta(frames: Iterator[pd.DataFrame], file: BinaryIO) -> None:
    """Text becomes whole numbers with value labels, as `encode` would make it."""
    first = next(frames)
    if first.shape[1] > _MOST_COLUMNS:
        raise InputError(f"Stata holds at most {_MOST_COLUMNS:,} columns. Select fewer intervals, or use CSV.")
    names = _stata_names(map(str, first.columns))
    labelled = {name: first[each] for name, each in zip(names, first, strict=True) if first[each].dtype == "category"}
    types = [_DOUBLE if dtype.kind == "f" else _LONG for dtype in first.dtypes]
    record = np.dtype([(name, "<f8" if kind == _DOUBLE else "<i4") for name, kind in zip(names, types, strict=True)])
    offsets = [0]

    def section(tag: str, content: Iterable[bytes]) -> None:
        offsets.append(file.tell())
        file.write(f"<{tag}>".encode())
        file.writelines(content)
        file.write(f"</{tag}>".encode())

    file.write(_header(len(names), 0))
    section("map", [bytes(8 * 14)])
    section("variable_types", [struct.pack(f"<{len(types)}H", *types)])
    section("varnames", (_padded(name, 129) for name in names))
    section("sortlist", [bytes(2 * len(names) + 2)])
    section("formats", (_padded("%10.0g" if kind == _DOUBLE else "%24.0g", 57) for kind in types))
    section("value_label_names", (_padded(name * (name in labelled), 129) for name in names))
    section("variable_labels", (_padded(str(each)[:80], 321) for each in first.columns))
    section("characteristics", [])
    section("data", (_records(each, record) for part in ([first], frames) for each in part))
    rows = (file.tell() - offsets[-1] - len("<data></data>")) // record.itemsize
    section("strls", [])
    section("value_labels", (_value_labels(name, each.cat.categories) for name, each in labelled.items()))
    offsets += [file.tell(), file.tell() + file.write(b"</stata_dta>")]
    file.seek(0)
    file.write(_header(len(names), rows) + b"<map>" + struct.pack("<14Q", *offsets))


def _header(columns: int, rows: int) -> bytes:
    return (
        b"<stata_dta><header><release>118</release><byteorder>LSF</byteorder>"
        b"<K>%b</K><N>%b</N><label>\0\0</label><timestamp>\0</timestamp></header>"
    ) % (struct.pack("<H", columns), struct.pack("<Q", rows))


def _padded(words: str, size: int) -> bytes:
    return words.encode().ljust(size, b"\0")


def _stata_names(columns: Iterable[str]) -> list[str]:
    names: list[str] = []
    for column in columns:
        stem = re.sub(r"\W", "_", column)
        name = stem = ("v_" * bool(_RESERVED.fullmatch(stem)) + stem)[:_LONGEST_NAME]
        number = 1
        while name in names:
            number += 1
            name = f"{stem[: _LONGEST_NAME - len(str(number)) - 1]}_{number}"
        names.append(name)
    return names


def _records(frame: pd.DataFrame, record: np.dtype) -> bytes:
    records = np.empty(len(frame), record)
    for name, (_, column) in zip(record.names or (), frame.items(), strict=True):
        if column.dtype == "category":
            records[name] = np.where(column.isna(), _MISSING_LONG, column.cat.codes.astype(np.int32) + 1)
        elif column.dtype.kind == "f":
            records[name] = column.clip(-_LARGEST, _LARGEST).fillna(_MISSING_DOUBLE)
        else:
            records[name] = column
    return records.tobytes()


def _value_labels(name: str, labels: Iterable[str]) -> bytes:
    texts = [label.encode()[:_LONGEST_LABEL].decode(errors="ignore").encode() + b"\0" for label in labels]
    ends, count = np.cumsum([0, *map(len, texts)]), len(texts)
    table = struct.pack(f"<{2 + 2 * count}i", count, ends[-1], *ends[:-1], *range(1, count + 1)) + b"".join(texts)
    return b"<lbl>" + struct.pack("<i", len(table)) + _padded(name, 129 + 3) + table + b"</lbl>"
