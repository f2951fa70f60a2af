"""A simulation of the batch server, indexed by measure."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from symq._algebra.balls import working
from symq._algebra.nodes import Expr, Mean
from symq._algebra.numbers import value
from symq._errors import LimitError
from symq._families.batch.queue import limits
from symq._families.batch.queue.queue import BatchQueue
from symq._families.batch.queue.statistics import (
    DELAYS,
    Statistic,
    reduce_measure,
    refuse_auxiliary,
)
from symq._families.batch.verify.slot_chain import FLOAT_BITS, arrival_table, masses_of, start_table
from symq._results.totals import BATCHES, FEW_BATCHES, WARM_UP, RunOptions, Totals


def simulate_slots(
    queue: BatchQueue, options: RunOptions
) -> tuple[Callable[[Expr], Totals], Callable[[Expr], Expr], bool]:
    """Return the totals, the reduction of a measure to statistics, and whether delays are kept."""
    from numeric.batch.simulation import SlotWalk

    queue.require_steady_state()
    (seed, slots, _), statistics = options, dict[Expr, Statistic]()
    length = slots // BATCHES
    edges = [k * length for k in range(WARM_UP, WARM_UP + BATCHES + 1)]
    with working(2 * FLOAT_BITS):
        laws = {pgf: np.array(masses_of(pgf, FLOAT_BITS), float) for pgf in set(queue.services)}
        arrivals, starts = arrival_table(queue, FLOAT_BITS), start_table(queue)
    services = [laws[pgf] for pgf in queue.services]
    # The run goes on past the last batch, so that its customers get served.
    run = SlotWalk(arrivals.astype(float), starts.astype(float), services, edges[-1] + length, seed)
    crowded = value(queue.rate, {}) * slots > limits.CUSTOMERS

    @cache
    def histograms(name: str) -> list[Any]:
        if crowded and name in DELAYS:
            raise LimitError(f"delays are kept for {limits.CUSTOMERS:,} customers; lower events=.")
        return run.histograms(name, edges)

    def totals(reward: Expr) -> Totals:
        statistic = statistics[Mean(reward)]
        batches = [
            [(statistic.weight(int(n)), int(counts[n])) for n in np.flatnonzero(counts)]
            for counts in histograms(statistic.name)
        ]
        sums = [sum(weight * count for weight, count in batch) for batch in batches]
        sizes = [sum(count for _, count in batch) for batch in batches]
        varied = sum(len({weight for weight, _ in batch}) > 1 for batch in batches)
        return Totals(sums, sizes, varied < FEW_BATCHES)

    def outline(measure: Expr) -> Expr:
        reduced = reduce_measure(measure, queue)
        refuse_auxiliary(reduced.statistics.values())
        statistics.update(reduced.statistics)
        return reduced.formula

    return totals, outline, not crowded
