"""Enter the true values that are known, and assign simulations of the rest."""

import math
from functools import partial

import numpy as np

from pipeline._driver.backlog import Assignment
from pipeline._processes.base import DrivenProcess
from pipeline._resumption.study_diff import StudyDiff
from pipeline._store.layout import TruthSource
from pipeline._store.writer import Writer
from pipeline._study.grid import DgpEntry, StatisticEntry
from pipeline._tasks.populations import LongRunTruth, SamplingDistribution
from pipeline._user.kinds import Estimand


def settle_truths(diff: StudyDiff, writer: Writer, *, retry: bool) -> list[Assignment]:
    stored = writer.summaries
    if retry:
        stored["truth_source"][stored["truth_source"] == TruthSource.NONE] = TruthSource.PENDING
        if "sampling_count" in stored:
            stored["sampling_replications"][stored["sampling_count"] == 0] = 0
    assignments: list[Assignment] = []
    for dgp in diff.grid.dgps:
        for statistic in diff.grid.statistics:
            place = (diff.position("dgp", dgp.label), slice(None), diff.position("statistic", statistic.label))
            assignments += _truth(diff, writer, dgp, statistic, place)
            if not isinstance(statistic.spec, Estimand):
                assignments += _sampling(diff, writer, dgp, statistic)
    writer.flush()
    return assignments


def _truth(
    diff: StudyDiff, writer: Writer, dgp: DgpEntry, statistic: StatisticEntry, place: tuple[int, slice, int]
) -> list[Assignment]:
    value, source = diff.grid.truths[dgp.label].get(statistic.label), TruthSource.STATED
    if value is None:
        value = math.nan if isinstance(statistic.spec, Estimand) else dgp.spec.truth(statistic.spec)
        source = TruthSource.EXACT if value is None or math.isfinite(value) else TruthSource.NONE
    if value is not None:
        writer.set_summaries(place, {"truth": value, "truth_mcse": 0 * value, "truth_source": source})
        return []
    first = {name: writer.summaries[name][place][0] for name in ("truth", "truth_mcse", "truth_source")}
    if first["truth_source"] == TruthSource.NONE or (
        first["truth_source"] == TruthSource.SIMULATED and np.isfinite(first["truth"])
    ):
        writer.set_summaries(place, first)  # to any new n
        return []
    assert isinstance(dgp.spec, DrivenProcess)
    simulation = LongRunTruth(diff.ledger.seed, dgp.spec, diff.spec(statistic))
    return [Assignment(simulation, partial(writer.set_summaries, place))]


def _sampling(diff: StudyDiff, writer: Writer, dgp: DgpEntry, statistic: StatisticEntry) -> list[Assignment]:
    wanted, stored, assignments = diff.grid.sampling_replications(dgp), writer.summaries, []
    for n in diff.grid.lengths_of(dgp) if wanted else ():
        place = (
            diff.position("dgp", dgp.label),
            diff.position("n", n),
            diff.position("statistic", statistic.label),
        )
        had = int(stored["sampling_replications"][place])
        holes = stored["sampling_count"][place] and any(
            np.isnan(stored[name][place]).any() for name in stored if name.startswith("sampling")
        )
        if had < wanted or holes:
            probabilities = tuple(diff.ledger.labels["probability"])
            computation = SamplingDistribution(
                diff.ledger.seed, diff.spec(dgp), n, diff.spec(statistic), max(had, wanted), probabilities
            )
            assignments.append(Assignment(computation, partial(writer.set_summaries, place)))
    return assignments
