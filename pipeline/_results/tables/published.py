"""A comparison with reference values, in the paper's own layout."""

import math
from collections.abc import Hashable
from typing import Any

import pandas as pd

from pipeline._results.analysis.comparison import Reference
from pipeline._results.tables.layout import GAP, MARK, Layout
from pipeline._results.tables.table import Table


def verdict(comparison: pd.DataFrame, reference: Reference) -> str:
    compared, agreeing = int(comparison.ours.notna().sum()), int(comparison.agrees.sum())
    share = f" ({agreeing / compared:.1%})" if compared else ""
    waiting = f" The store has no result for {len(comparison) - compared} others." if compared < len(comparison) else ""
    return f"{agreeing} of {compared} {reference.origin} values agree{share}.{waiting}"


def paper_tables(comparison: pd.DataFrame, reference: Reference) -> list[Table]:
    """Rows and columns are `|`-separated labels in the reference file, such as `phi=0.7|n=25`."""
    tables = []
    for title, part in comparison.groupby("table", sort=False):
        columns, keys = (list(part.column.unique()), [each.partition("=")[0] for each in part.row.iloc[0].split("|")])
        body = []
        for row, entries in part.groupby("row", sort=False):
            stub = [each.partition("=")[2] for each in str(row).split("|")]
            found = {each["column"]: _figures(each) for each in entries.to_dict("records")}
            for side, name in enumerate(("ours", reference.origin)):
                body.append([*stub, name, *(found.get(column, (GAP, GAP))[side] for column in columns)])
        headings = [*([key] for key in (*keys, "")), *(column.split("|") for column in columns)]
        notes = [f"{MARK} disagrees."] * any(cell.endswith(MARK) for row in body for cell in row)
        tables.append(Table(Layout(headings, body, len(keys) + 1, str(title), notes)))
    return tables


def disagreements(comparison: pd.DataFrame, reference: Reference) -> Table | None:
    body = [
        [
            each["table"].partition(":")[0],
            each["row"].replace("|", ", "),
            each["column"].replace("|", " ").strip(),
            f"{each['reference']:g}",
            f"{each['ours']:.4f} ({each['mcse']:.4f})",
            f"{each['tolerance']:.4f}",
        ]
        for each in comparison[~comparison.agrees & comparison.ours.notna()].to_dict("records")
    ]
    headings = [[each] for each in ("table", "row", "column", reference.origin, "ours (MCSE)", "tolerance")]
    return Table(Layout(headings, body, 3, "Values that disagree")) if body else None


def _figures(entry: dict[Hashable, Any]) -> tuple[str, str]:
    printed = "unit" in entry
    decimals = round(-math.log10(entry["unit"])) if printed else 3
    ours = (
        GAP if math.isnan(entry["ours"]) else f"{entry['ours']:.{decimals + printed}f}" + MARK * (not entry["agrees"])
    )
    return ours, f"{entry['reference']:.{decimals}f}" + "\N{FIGURE SPACE}" * printed
