"""The simulation of a line or a tree."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from numeric.common.phases import Phases
from numeric.common.rows import unique_rows
from numeric.common.types import Floats
from symq._algebra.nodes import Expr
from symq._families.lines.marginals import by_link, values_at
from symq._families.lines.measures import EXITS
from symq._families.lines.parameters import LineParameters
from symq._results.totals import BATCHES, FEW_BATCHES, RunOptions, Totals, chunks


class LineRun:
    """One run, which keeps the time at each level of each link.

    A measure that joins several links repeats the run from its seed, and follows all levels.
    """

    def __init__(self, plan: LineParameters, options: RunOptions) -> None:
        from numeric.common.draws import sampler

        sources = {law: law._source() for law in set(plan.service)}
        self._layout, self._options = plan.layout, options
        self._sources = [sources[law] for law in plan.service]
        self._table, self._cursors = sampler(self._sources)
        sizes = [plan.layout.top(link) + 1 for link in range(len(plan.successor))]
        times, self._exits = np.zeros((BATCHES, sum(sizes))), np.zeros(BATCHES)
        for batch, (spent, exits, _, _) in self._stretches(traced=False):
            times[batch] += spent
            self._exits[batch] += exits
        self._times = np.split(times, np.cumsum(sizes)[:-1], axis=1)
        self._spans = self._times[0].sum(axis=1)
        self.totals = cache(self._totals)

    def _stretches(self, traced: bool) -> Iterator[tuple[int, tuple[Floats, int, Floats, Floats]]]:
        from numeric.common.draws import draw_many
        from numeric.lines.simulation import LineWalk

        generator, cursors = np.random.default_rng(self._options.seed), self._cursors.copy()
        # NumPy draws exponential times several times as fast as the general sampler.
        draws: list[Callable[[int], Any]] = [
            partial(generator.exponential, source.mean)
            if isinstance(source, Phases) and source.size == 1
            else partial(draw_many, self._table, cursors, station, generator)
            for station, source in enumerate(self._sources)
        ]
        run = LineWalk(self._layout, draws)
        for batch, size in chunks(self._options.events):
            stretch = run.advance(size, traced and batch >= 0)
            if batch >= 0:
                yield batch, stretch

    def _totals(self, reward: Expr) -> Totals:
        if reward == EXITS:
            return Totals(
                self._exits, self._spans, int(np.count_nonzero(self._exits)) < FEW_BATCHES
            )
        sums, varied = np.zeros(BATCHES), np.zeros(BATCHES, bool)
        if (parts := by_link(reward, len(self._times))) is not None:
            for link, part in parts.items():
                seen = np.flatnonzero(self._times[link].any(axis=0))
                times, values = self._times[link][:, seen], values_at(part, [link], seen[:, None])
                sums += np.einsum("ij,j", times, values)
                varied |= times[:, values != values[np.argmax(times.sum(axis=0))]].any(axis=1)
            return Totals(sums, self._spans, varied.sum() < FEW_BATCHES)
        links, usual = list(range(len(self._times))), None
        for batch, (_, _, path, spans) in self._stretches(traced=True):
            if spans.any():
                rows, place = unique_rows(path[spans > 0].astype(np.int64))
                stays, values = np.bincount(place, spans[spans > 0]), values_at(reward, links, rows)
                usual = values[np.argmax(stays)] if usual is None else usual
                sums[batch] += np.einsum("i,i", stays, values)
                varied[batch] |= (values != usual).any()
        return Totals(sums, self._spans, varied.sum() < FEW_BATCHES)
