"""Commands that present results."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pipeline._cli.common import (
    SelectOption,
    StoreArgument,
    TableFormat,
    TableFormatOption,
    assignments,
    listed,
    render,
    write_text,
)
from pipeline._errors import InputError


def summary(
    store: StoreArgument,
    style: TableFormatOption = TableFormat.TABLE,
    measure: Annotated[list[str] | None, Option(metavar="NAMES", help="Measures; `bootsweep list` names them.")] = None,
    rows: Annotated[list[str] | None, Option(metavar="KEYS", help="Dimensions or parameters, such as phi,n.")] = None,
    columns: Annotated[list[str] | None, Option(metavar="KEYS", help="Likewise, such as method.")] = None,
    select: SelectOption = None,
    of: Annotated[
        str, Option(help="The point estimate to judge: estimate, boot_mean or median_unbiased.")
    ] = "estimate",
    size: Annotated[float, Option(help="The nominal size of tests.")] = 0.05,
    baseline: Annotated[str | None, Option(metavar="METHOD", help="For efficiency and precision_gain.")] = None,
    minus: Annotated[str | None, Option(metavar="METHOD", help="Paired differences from this method.")] = None,
    null: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="The null DGP, for size_adjusted_power.")
    ] = None,
    common: Annotated[bool, Option("--common", help="Only replications that every method finished.")] = False,
    heavy_tails: Annotated[bool, Option("--heavy-tails", help="A kurtosis-aware error for empirical_se.")] = False,
    tidy: Annotated[bool, Option("--tidy", help="Print long CSV, with a row for each value.")] = False,
) -> None:
    """Print performance measures with their Monte Carlo errors."""
    from pipeline._results.analysis import contrasts, selection
    from pipeline._results.analysis.summary import summarize
    from pipeline._results.analysis.tidy import long_frame, to_csv
    from pipeline._results.tables.tabulate import table
    from pipeline._store.notes import sentences

    if tidy and style in (TableFormat.MARKDOWN, TableFormat.LATEX):
        raise InputError("--tidy prints CSV. Leave out --format, or use --rows measure for a long table.")
    names, hypothesis = listed(measure) or None, assignments(null)
    options: dict[str, Any] = {"of": of, "size": size, "null": hypothesis.get("dgp", hypothesis) or None}
    if minus is None:
        found = summarize(store, names, baseline=baseline, common=common, heavy_tails=heavy_tails, **options)
    elif names is None or len(names) > 1 or common or baseline or heavy_tails:
        raise InputError("--minus takes one --measure, such as coverage, and no --baseline, --common or --heavy-tails.")
    else:
        found = contrasts.contrast(store, names[0], minus, **options)
    found = selection.select(found, **assignments(select))
    print(
        to_csv(long_frame(found))
        if tidy
        else render(table(found, names, rows=listed(rows), columns=listed(columns)), style),
        end="",
    )
    # CSV has no place for notes.
    for note in sentences(found.attrs) if tidy or style == TableFormat.CSV else ():
        print(f"Note: {note}", file=sys.stderr)


def compare(
    store: StoreArgument,
    style: TableFormatOption = TableFormat.TABLE,
    study: Annotated[str | None, Option(metavar="NAME", help="The shipped study, if yours is a renamed copy.")] = None,
) -> None:
    """Set a shipped study beside its paper's numbers."""
    from pipeline._results.analysis import comparison
    from pipeline._results.analysis.tidy import to_csv
    from pipeline._results.tables.published import disagreements, paper_tables, verdict
    from pipeline._store.reading import open_results

    results = open_results(store)
    reference, found = comparison.reference_for(results, study), comparison.compare(results, study)
    words = f"{verdict(found, reference)}\nReference: {reference.source}. {reference.reading}"
    if style == TableFormat.CSV:
        print(to_csv(found), end="")
    else:
        for each in filter(None, [*paper_tables(found, reference), disagreements(found, reference)]):
            print(render(each, style))
    print(words, file=sys.stdout if style in (TableFormat.TABLE, TableFormat.MARKDOWN) else sys.stderr)


def report(
    store: StoreArgument,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The page to write.")] = Path("report.html"),
) -> None:
    """Write one self-contained HTML page about a study."""
    from pipeline._results.report import page

    if output.suffix.lower() not in (".html", ".htm") and output.exists():
        raise InputError(f"{output} exists and is not an HTML file. Choose a name that ends in .html.")
    write_text(output, page.report(store), replace=True)
    print(f"Wrote {output}.")
