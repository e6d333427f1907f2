"""Commands that take a user's own series."""

import re
import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pipeline._cli.common import ObjectFormat, ObjectFormatOption, WorkersOption, count, print_json

if TYPE_CHECKING:
    from pipeline._own_series.files.reader import Column


class Missing(StrEnum):
    ERROR = "error"
    DROP = "drop"
    INTERPOLATE = "interpolate"


Data = Annotated[str, Argument(metavar="DATA", help="A CSV, TSV or .xlsx file, or - for standard input.")]
ColumnOption = Annotated[str | None, Option(help="Its name, or its position counted from 1.")]
ColumnsOption = Annotated[
    list[str] | None, Option(help="Its name, or its position counted from 1. For several, repeat it or write a,b,c.")
]
Log = Annotated[bool, Option("--log", help="Take natural logarithms.")]
Diff = Annotated[
    int, Option("--diff", count=True, show_default=False, help="Take differences, after any logarithms. Repeatable.")
]
MissingOption = Annotated[Missing, Option(case_sensitive=False, help="What to do with gaps inside the series.")]
KeepOrder = Annotated[bool, Option("--keep-order", help="Take the rows as oldest first, whatever their dates say.")]
Separator = Annotated[str | None, Option(help="Between columns; found by default.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, . or ,; found by default.")]
Encoding = Annotated[str | None, Option(help="Such as cp1250; Unicode is found by default.")]
Sheet = Annotated[str | None, Option(help="A workbook's sheet.")]
StatisticOption = Annotated[
    str, Option(metavar="KIND", help="A kind, your own file.py:name, or a mapping: '{kind: autocorrelation, lag: 2}'.")
]
Order = Annotated[str | None, Option(help="The AR order: a number, aic (the default) or bic.")]
Level = Annotated[float, Option(help="Of the intervals.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]


def infer(
    data: Data,
    column: ColumnsOption = None,
    log: Log = False,
    diff: Diff = 0,
    statistic: StatisticOption = "ar_coefficient",
    order: Order = None,
    method: Annotated[
        str | None, Option(metavar="KIND", help="Likewise; by default one that suits the statistic.")
    ] = None,
    interval: Annotated[
        str | None, Option(help="Such as symmetric_t; by default one that suits the statistic.")
    ] = None,
    level: Level = 0.95,
    trend: Annotated[str, Option(help="In the unit-root test: none, constant or linear.")] = "constant",
    arch_lags: Annotated[int, Option(help="Lagged squares in the ARCH test.")] = 1,
    draws: Annotated[str, Option(metavar="B", help="Bootstrap draws.")] = "9999",
    seed: Seed = 0,
    style: ObjectFormatOption = ObjectFormat.TABLE,
    missing: MissingOption = Missing.ERROR,
    keep_order: KeepOrder = False,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Intervals for your own data and, for one series, an ARCH test and a unit-root test."""
    from pipeline._cli.meter import metered
    from pipeline._own_series.files.reader import ReadOptions
    from pipeline._own_series.needed_columns import read_for

    asked, options = (
        _spec(statistic),
        ReadOptions(None, log, diff, missing.value, keep_order, separator, decimal, encoding, sheet),
    )
    with metered("Reading"):
        columns, asked = read_for(asked, data, options, column or [])

    from pipeline._own_series.infer import Questions, inference
    from pipeline._own_series.verdicts import as_text

    questions = Questions(
        asked,
        method and _spec(method),
        order,
        interval,
        level,
        trend,
        arch_lags,
        count(draws, "--draws") or 0,
        seed,
    )
    x = columns[0].values if len(columns) == 1 else {each.heading: each.values for each in columns}
    with metered("Bootstrapping"):
        found: dict[str, Any] = {"series": ", ".join(each.name for each in columns)} | inference(x, questions)
    found["notes"] = columns[0].notes + found["notes"]
    if style == ObjectFormat.JSON:
        print_json(found)
    else:
        print(as_text(found))


def advise(
    data: Data,
    column: ColumnOption = None,
    log: Log = False,
    diff: Diff = 0,
    statistic: StatisticOption = "ar_coefficient",
    order: Order = None,
    level: Level = 0.95,
    replications: Annotated[str, Option(metavar="R", help="For each model and method.")] = "2000",
    draws: Annotated[str, Option(metavar="B", help="Bootstrap draws in the study.")] = "399",
    seed: Seed = 0,
    study: Annotated[
        Path | None, Option(metavar="FILE", help="Where to save the study; by default DATA-advice.yaml here.")
    ] = None,
    workers: WorkersOption = None,
    style: ObjectFormatOption = ObjectFormat.TABLE,
    missing: MissingOption = Missing.ERROR,
    keep_order: KeepOrder = False,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Find which method holds its level for series like yours."""
    series = _read(data, column, log, diff, missing, keep_order, separator, decimal, encoding, sheet)
    for note in series.notes:
        print(note, file=sys.stderr)

    from pipeline._own_series.advice import advise as advising
    from pipeline._own_series.infer import with_order
    from pipeline._results.analysis.tidy import long_frame

    stem = re.sub(r"[^\w.-]+", "-", Path(data).stem).strip(".-")[:100] or "series"
    sizes: dict[str, Any] = {"replications": count(replications, "--replications"), "draws": count(draws, "--draws")}
    with warnings.catch_warnings(record=True) as caught:
        advice = advising.advise(
            series.values,
            with_order(_spec(statistic), order),
            level=level,
            seed=seed,
            study=study or f"{stem}-advice.yaml",
            workers=workers,
            **sizes,
        )
    for each in caught:
        print(f"Warning: {each.message}", file=sys.stderr)
    if style == ObjectFormat.TABLE:
        print(advice)
        return
    figures = long_frame(advice.summary)[["dgp", "method_name", "measure", "value", "mcse", "count"]].to_dict("records")
    named = {key: getattr(advice, key) for key in ("recommended", "verdict", "holds_level", "reliable", "reason")}
    named |= {"interval": advice.interval, "notes": advice.notes}
    print_json(
        {
            "series": series.name,
            "estimate": advice.fit.estimate,
            **named,
            "study": str(advice.study),
            "results": figures,
        }
    )


def _read(data: str, *options: Any) -> "Column":
    from pipeline._cli.meter import metered
    from pipeline._own_series.files.reader import ReadOptions, read_series

    with metered("Reading"):
        return read_series(data, ReadOptions(*options))


def _spec(text: str) -> dict[str, Any]:
    from pipeline._yaml import parse_value

    value = parse_value(text)
    return value if isinstance(value, dict) else {"kind": text}
