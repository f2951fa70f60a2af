"""A simulation of the batch server, indexed by measure."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, cast

import numpy as np

from symq._algebra.balls import working
from symq._algebra.nodes import Expr, Mean, is_condition
from symq._algebra.numbers import value
from symq._chain.solve.simulation import BATCHES
from symq._errors import ConvergenceError, LimitError
from symq._families.batch.queue import limits
from symq._families.batch.queue.queue import BatchQueue
from symq._families.batch.queue.statistics import (
    DELAYS,
    Statistic,
    reduce_measure,
    refuse_auxiliary,
)
from symq._families.batch.verify.slot_chain import FLOAT_BITS, arrival_table, masses_of, start_table
from symq._results.simulation import Estimate, Simulation

_FEW_BATCHES = 10


@dataclass(frozen=True, repr=False, eq=False)
class SlotSimulation(Simulation):
    """Its events are slots."""

    _histograms: Callable[[str], list[Any]]
    _statistics: dict[Expr, Statistic]
    _measure: Callable[[object], Expr]

    def __getitem__(self, measure: str) -> Estimate:
        estimate, expr = super().__getitem__(measure), self._measure(measure)
        if isinstance(expr, Mean) and is_condition(expr.args[0]):
            return estimate._replace(low=max(estimate.low, 0.0), high=min(estimate.high, 1.0))
        return estimate

    def _means(self, reward: Expr) -> tuple[list[Fraction], bool]:
        statistic = self._statistics[Mean(reward)]
        batches = [
            [(statistic.weight(int(n)), int(counts[n])) for n in np.flatnonzero(counts)]
            for counts in self._histograms(statistic.name)
        ]
        sums = [sum(weight * count for weight, count in batch) for batch in batches]
        sizes = [sum(count for _, count in batch) for batch in batches]
        if max(sizes) == sum(sizes):
            raise ConvergenceError(f"{statistic.name} was hardly seen; raise events=.")
        left_out = zip([0, *sums], [0, *sizes], strict=True)
        means = [Fraction(sum(sums) - part, sum(sizes) - size) for part, size in left_out]
        varied = sum(len({weight for weight, _ in batch}) > 1 for batch in batches)
        return means, varied < _FEW_BATCHES


def simulate_slots(
    queue: BatchQueue,
    seed: int,
    slots: int,
    confidence: float,
    read: Callable[[object], Expr],
    shown: tuple[str, ...],
) -> Simulation:
    from numeric.batch.simulation import SlotWalk

    queue.require_steady_state()
    length, statistics = slots // BATCHES, dict[Expr, Statistic]()
    edges = [k * length for k in range(BATCHES // 8, BATCHES // 8 + BATCHES + 1)]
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

    def outline(measure: object) -> Expr:
        reduced = reduce_measure(read(measure), queue)
        refuse_auxiliary(reduced.statistics.values())
        statistics.update(reduced.statistics)
        return reduced.formula

    shown = tuple(measure for measure in shown if not (crowded and "W" in measure))
    unused = cast(Any, None)  # there is no grid of states
    return SlotSimulation(
        *(seed, length * BATCHES, confidence, unused, np.arange(BATCHES), unused, outline, shown),
        *(histograms, statistics, read),
    )
