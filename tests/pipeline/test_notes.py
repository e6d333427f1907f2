"""Studies that can be run as asked, but whose figures would mislead."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.studies import printed, small, write

import pipeline
from pipeline._driver.notes import spoken_notes
from pipeline._resumption.study_diff import StudyDiff
from pipeline._study.study import grid_of

SLOPE_AND_MEAN = [*small()["statistics"], "mean"]
RANDOMNESS = """\
import random
import numpy as np
from scipy import stats

OWN = np.random.default_rng(1)

def module_generator(rng, n): return OWN.normal(size=n)
def seeds_numpy(rng, n): np.random.seed(1); return np.random.normal(size=n)
def seeds_a_part(rng, n): np.random.seed(1); return np.random.normal(size=n) + rng.normal(size=n)
def own_seed(rng, n): return np.random.default_rng(1).normal(size=n)
def scipy_default(rng, n): return stats.t.rvs(5, size=n)
def python_random(rng, n): return [random.random() for _ in range(n)]
def global_choice(x, rng): return {"estimate": np.random.choice(x, len(x)).mean()}
def pick(x): return np.random.default_rng(0).choice(x)
def seeded_choice(x, rng): return {"estimate": pick(x)}
def jittered(x): return x.mean() + np.random.normal()

def sound(rng, n): return stats.t.rvs(5, size=n, random_state=rng)
def seeded_from_rng(rng, n): np.random.seed(rng.integers(2**32)); return np.random.normal(size=n)
def rare_events(rng, n): return rng.random(n) < 1e-6
def not_random(x, rng): rng = np.random.default_rng(rng); return {"estimate": x.mean()}
"""
BESIDE_DASK = """
import random
import numpy as np

def as_dask_does(value):
    random.random()
    return {"estimate": value}

def own_seed(x, rng):
    return as_dask_does(np.random.default_rng(1).choice(x))

def seeds_numpy(x, rng):
    np.random.seed(len(x))
    return as_dask_does(np.random.choice(x))

def sound(x, rng, log):
    with open(log, "a") as calls:
        print(value := rng.normal(), file=calls)
    return as_dask_does(value)
"""


def range_of(x, rng):
    return {"estimate": x.mean(), "lower": x.min(), "upper": x.max()}


def notes(**changes):
    return " ".join(spoken_notes(StudyDiff(grid_of(pipeline.Study(**small(**changes))), None)))


def test_one_answer_under_many_labels_is_noted_on_the_run_and_under_its_tables(client, capsys):
    study = small(methods=["stationary", range_of], statistics=SLOPE_AND_MEAN, intervals=["percentile", "basic"])
    results = pipeline.run(study, client=client, replications=3)
    note = "Note: range_of: its one answer is repeated under the statistics slope, mean and the intervals percentile, "
    assert note in capsys.readouterr().err
    assert note in printed("summary", "small.zarr")
    assert "`statistics: [slope]`" in pipeline.table(pipeline.contrast(results, "length", "stationary")).to_html()
    assert "Note" not in pipeline.table(results, method="stationary").to_text()


def test_one_truth_for_several_statistics_is_noted_until_it_is_mended(client, capsys):
    for truth, noted in ((0.5, True), ({"slope": 0, "mean": 0}, False)):
        study = small(dgps=[{"kind": "arma", "truth": truth}], statistics=SLOPE_AND_MEAN, replications=3)
        shown = pipeline.table(pipeline.run(study, client=client)).to_text(), capsys.readouterr().err
        assert ["arma: one `truth` stands for the statistics slope, mean" in each for each in shown] == [noted] * 2


def takes_level(x, rng, level):
    return {}


def with_draws(rng, n, draws=5):
    return rng.random(n)


def with_flag(rng, n, demean=True, trend="none"):
    return rng.random(n)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {
                "dgps": [{"kind": "arma", "truth": {"r": 0.5}}],
                "statistics": [{"name": "r", "kind": "autocorrelation", "vary": {"lag": [1, 2]}}],
            },
            "one `truth` stands for the statistics r(lag=1), r(lag=2)",
        ),
        ({"methods": [{"kind": takes_level, "level": 0.8}]}, "its intervals are stored under 0.9"),
        ({"dgps": [{"kind": with_draws, "draws": 99}]}, "with_draws runs with its own default"),
        ({"dgps": [{"kind": with_flag, "demean": "no"}]}, "the text 'no' as `demean`, which Python takes for true"),
        (
            {"dgps": [{"kind": "arma", "errors": {"shock": "t"}, "vary": {"errors": ["garch", "egarch"]}}]},
            "`errors.shock` has no effect",
        ),
        ({"methods": [{"kind": "moving_block", "block_length": 20}]}, "more than half of the 20 values"),
        ({"methods": ["iid"], "statistics": ["arch_lm"], "draws": 10}, "no p-value can reach 0.05"),
    ],
)
def test_other_misleading_designs_are_noted(changes, words):
    assert words in notes(**changes)


def test_sound_designs_get_no_note():
    errors = [{"name": se, "kind": "ar_coefficient", "order": 1, "se": se} for se in ("classical", "hc3")]
    assert notes(dgps=[{"kind": "arma", "truth": 0}], statistics=errors) == ""
    assert notes(dgps=[{"kind": with_flag, "demean": False, "trend": "no"}]) == ""
    kinds = {"errors.kind": ["garch", "stochastic_volatility"]}
    assert notes(dgps=[{"kind": "arma", "errors": {"shock": "t"}, "vary": kinds}]) == ""
    narrowed = {"kind": range_of, "statistics": ["mean"], "intervals": ["basic"]}
    assert notes(methods=[narrowed], statistics=SLOPE_AND_MEAN, intervals=["percentile", "basic"]) == ""


def test_randomness_that_is_not_from_rng_is_warned_of_by_name(client):
    Path("own.py").write_text(RANDOMNESS)
    dgps = ["module_generator", "seeds_numpy", "seeds_a_part", "own_seed", "scipy_default", "python_random"]
    methods = [
        {"kind": f"own.py:{name}", "dgps": "sound", "statistics": "mean"}
        for name in ("global_choice", "seeded_choice", "not_random")
    ]
    study = small(
        dgps=[f"own.py:{name}" for name in (*dgps, "sound", "seeded_from_rng", "rare_events")],
        methods=["none", *methods],
        statistics=["mean", "own.py:jittered"],
        n=[20],
        replications=2,
    )
    with pytest.warns(UserWarning, match="`rng`") as caught:
        pipeline.run(write(study), client=client, progress=False)
    assert sorted(str(each.message).split()[0] for each in caught) == sorted(
        [*dgps, "global_choice", "seeded_choice", "jittered"]
    )
    pipeline.run("study.yaml", client=client)
    assert "Note: own_seed: own_seed draws the same numbers" in printed("summary", "small.zarr")


def test_a_fixed_seed_is_warned_of_though_dask_draws_from_pythons_generator_meanwhile(client):
    Path("own.py").write_text(BESIDE_DASK)
    names = ["own_seed", "seeds_numpy"]
    study = small(dgps=["arma"], n=[20], methods=[f"own.py:{name}" for name in names], replications=1)
    with pytest.warns(UserWarning, match="draws the same numbers") as caught:
        pipeline.run(write(study), client=client, progress=False)
    assert sorted(str(each.message).split()[0] for each in caught) == names


def test_a_sound_method_meets_no_other_stream_though_dask_draws_from_pythons_generator_meanwhile(client):
    Path("own.py").write_text(BESIDE_DASK)
    method = {"kind": "own.py:sound", "log": str(Path("calls.log").resolve())}
    results = pipeline.run(write(small(dgps=["arma"], n=[20], methods=[method], replications=1)), client=client)
    assert set(map(float, Path("calls.log").read_text().split())) == {results.estimate.values.item()}


def test_a_t_interval_on_a_sparse_indicator_is_infinite_in_a_study_and_says_so(client):
    def two_ones(rng, n):
        return rng.permutation(np.arange(n) < 2) * 0.7 + 0.1

    study = small(dgps=[two_ones], n=[50], methods=["iid"], statistics=["mean"], intervals=["symmetric_t"], draws=999)
    assert np.isinf(pipeline.run(study, client=client, replications=5).upper).all()
    assert "5 x the symmetric_t interval is infinite" in printed("status", "small.zarr")


def test_a_bound_that_is_the_truth_but_for_rounding_covers_it():
    results = xr.Dataset({"lower": ("replication", [0.1 + 0.2, 0.31]), "upper": ("replication", [1, 1]), "truth": 0.3})
    row = next(csv.DictReader(io.StringIO(pipeline.table(results, ["coverage", "miss_below"]).to_csv())))
    assert (row["coverage"], row["miss_below"]) == ("0.5", "0.5")
