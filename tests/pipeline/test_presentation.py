import csv
import html
import io
import shutil
import subprocess
from pathlib import Path

import pytest
from support.studies import printed, small

import pipeline
from pipeline import plots

NASTY = ["<b>a_1 & 5%</b>", "=1+1", r"_[$x^{$] \input|#~φ"]


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("presentation") / "s.zarr"
    methods = [{"name": name, "kind": "residual", "order": order} for order, name in enumerate(NASTY, 1)]
    study = small(
        name="<script>x</script>", methods=methods, quantiles=[0.9], sampling_replications=200, replications=100
    )
    study["statistics"][0]["null_value"] = 0.2
    pipeline.run(study, path, client)
    return path


def test_rows_and_columns_are_the_users_choice(store):
    summary = pipeline.summarize(store)
    rows = list(
        csv.DictReader(
            io.StringIO(pipeline.table(summary, "coverage", rows="n", columns="phi", method="=1+1").to_csv())
        )
    )
    expected = pipeline.select(summary, n=30, phi=0.6, method="=1+1")
    assert [row["n"] for row in rows] == ["20", "30"]
    assert float(rows[1]["phi = 0.6"]) == expected.coverage.item()
    assert float(rows[1]["phi = 0.6_mcse"]) == expected.coverage_mcse.item()


def test_digits_suit_the_error_and_marks_suit_chance(store):
    summary = pipeline.summarize(store, "coverage").isel(dgp=0, n=0)
    summary.coverage[:], summary.coverage_count[:] = [[[[0.90123]]], [[[0.89]]], [[[float("nan")]]]], 10_000
    summary.coverage_mcse[:] = 0.00312
    lines = pipeline.table(summary, "coverage").to_text().splitlines()
    assert [line.split("  ")[-1].strip() for line in lines[3:6]] == ["0.901 (0.003)", "0.890 (0.003)*", "–"]


def test_labels_stay_text_in_every_format(store):
    table = pipeline.table(store, rows="method")
    assert all(label in table.to_text() and html.escape(label) in table.to_html() for label in NASTY)
    assert "<b>" not in table.to_html() + table.to_markdown()
    assert r"\|" in table.to_markdown()
    pipeline.tidy(store, "tidy.csv")
    for text in (table.to_csv(), Path("tidy.csv").read_text(), printed("summary", store, "--tidy")):
        assert {row["method_name"] for row in csv.DictReader(io.StringIO(text))} - {""} == {NASTY[0], "'=1+1", NASTY[2]}
    assert r"\textless{}b\textgreater{}a\_1 \& 5\%" in table.to_latex()
    assert r"\input" not in table.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(store):
    tables = [
        printed("summary", store, "--format=latex", *more)
        for more in (["--rows=method"], ["--columns=method"], ["--rows=measure"])
    ]
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    Path("t.tex").write_text(preamble + "\n".join(tables) + r"\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True)
    assert Path("t.pdf").exists()


@pytest.mark.parametrize(
    ("plot", "arguments", "panels"),
    [
        (plots.measure, (), 2),
        (plots.measure, ("length", "dgp"), 2),
        (plots.power, ("phi",), 2),
        (plots.convergence, (), 2),
        (plots.nested_loop, (), 2),
        (plots.quantile_boxes, (), 4),
        (plots.zip_plot, (), 12),
        (plots.p_value_discrepancy, (), 4),
    ],
)
def test_plots_draw_whatever_the_labels(store, plot, arguments, panels):
    figure = plot(store, *arguments)
    assert len(figure.axes) == panels
    assert figure._repr_png_().startswith(b"\x89PNG")
    shown = " ".join(each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text")))
    assert "=1+1" in shown
    assert r"_[\$x^{\$]" in shown


def test_a_curve_shows_the_summary_and_tells_lines_apart_without_colour(store):
    summary = pipeline.summarize(store)
    *lines, nominal = plots.measure(summary, phi=0.6).axes[0].lines
    assert (
        list(lines[1].get_ydata()) == pipeline.select(summary, phi=0.6, method="=1+1").coverage.values.ravel().tolist()
    )
    assert nominal.get_ydata()[0] == 0.9
    assert len({line.get_marker() for line in lines}) == len({line.get_linestyle() for line in lines}) == 3


def test_the_report_is_self_contained_and_reruns(store, client):
    printed("report", store, "-o", "r.html")
    page = Path("r.html").read_text()
    assert not any(each in page for each in ("<script", "<b>", "http:", "https:", "<link"))
    assert all(each in page for each in ("data:image/png", html.escape(NASTY[0]), "numba", "bootsweep run study.yaml"))
    Path("study.yaml").write_text(html.unescape(page.split("as last run</summary><pre>")[1].split("</pre>")[0]))
    assert pipeline.run("study.yaml", "again.zarr", client).equals(pipeline.open_results(store))


def test_an_empty_store_gives_a_message_and_never_a_zero(client):
    results = pipeline.run(small(), client=client, time_limit=1e-3)
    assert pipeline.summarize(results).coverage.isnull().all()
    for call in (pipeline.table, plots.measure, plots.zip_plot):
        with pytest.raises(pipeline.InputError, match=r"no (finished )?replication"):
            call(results)
    assert "No replication has succeeded" in pipeline.report("small.zarr")


def test_a_measure_without_a_truth_says_so(client):
    results = pipeline.run(small(dgps=["integrated"], methods=["stationary"], statistics=["mean"]), client=client)
    assert "coverage" not in pipeline.table(results).to_text()
    with pytest.raises(pipeline.InputError, match="true value"):
        pipeline.table(results, "coverage")


def test_a_study_displays_as_escaped_html():
    shown = pipeline.Study(**small(methods=[{"name": NASTY[0], "kind": "iid"}]))._repr_html_()
    assert html.escape(NASTY[0]) in shown


def test_a_report_of_one_replication_and_a_repeated_selection(client):
    pipeline.run(small(replications=1, methods=["none"], n=[20, 30, 40]), client=client)
    assert "Empirical se" in pipeline.report("small.zarr")
    rows = csv.DictReader(io.StringIO(printed("summary", "small.zarr", "--select=n=20", "--select=n=40", "--tidy")))
    assert {row["n"] for row in rows} == {"20", "40"}
