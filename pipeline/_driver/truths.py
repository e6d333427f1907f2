"""Enter the true values that are known, and order simulations of the rest."""

import math
from functools import partial

import numpy as np

from pipeline._driver.backlog import Order
from pipeline._processes.base import DrivenProcess
from pipeline._resumption.revision import Revision
from pipeline._store.layout import TruthSource
from pipeline._store.writer import Writer
from pipeline._study.grid import DgpEntry, StatisticEntry
from pipeline._tasks.populations import LongRunTruth, SamplingDistribution
from pipeline._user.kinds import Estimand


def settle_truths(revision: Revision, writer: Writer, *, retry: bool) -> list[Order]:
    stored = writer.summaries
    if retry:
        stored["truth_source"][stored["truth_source"] == TruthSource.NONE] = TruthSource.PENDING
        if "sampling_count" in stored:
            stored["sampling_replications"][stored["sampling_count"] == 0] = 0
    orders: list[Order] = []
    for dgp in revision.grid.dgps:
        for statistic in revision.grid.statistics:
            place = (revision.position("dgp", dgp.label), slice(None), revision.position("statistic", statistic.label))
            orders += _truth(revision, writer, dgp, statistic, place)
            if not isinstance(statistic.spec, Estimand):
                orders += _sampling(revision, writer, dgp, statistic)
    writer.flush()
    return orders


def _truth(
    revision: Revision, writer: Writer, dgp: DgpEntry, statistic: StatisticEntry, place: tuple[int, slice, int]
) -> list[Order]:
    value, source = revision.grid.truths[dgp.label].get(statistic.label), TruthSource.STATED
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
    simulation = LongRunTruth(revision.ledger.seed, dgp.spec, revision.spec(statistic))
    return [Order(simulation, partial(writer.set_summaries, place))]


def _sampling(revision: Revision, writer: Writer, dgp: DgpEntry, statistic: StatisticEntry) -> list[Order]:
    wanted, stored, orders = revision.grid.sampling_replications(dgp), writer.summaries, []
    for n in revision.grid.lengths_of(dgp) if wanted else ():
        place = (
            revision.position("dgp", dgp.label),
            revision.position("n", n),
            revision.position("statistic", statistic.label),
        )
        had = int(stored["sampling_replications"][place])
        holes = stored["sampling_count"][place] and any(
            np.isnan(stored[name][place]).any() for name in stored if name.startswith("sampling")
        )
        if had < wanted or holes:
            probabilities = tuple(revision.ledger.labels["probability"])
            piece = SamplingDistribution(
                revision.ledger.seed, revision.spec(dgp), n, revision.spec(statistic), max(had, wanted), probabilities
            )
            orders.append(Order(piece, partial(writer.set_summaries, place)))
    return orders
