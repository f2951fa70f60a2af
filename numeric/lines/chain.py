"""The Markov chain of some stations of a line: all of them, or a window with open ends.

A state is a row: the reading of each gauge, then the state of each station's pool of servers.

With the levels of `layout`, a station with c servers has

    held = min(c, the levels of the links into it),
    blocked = max(its own link's level - room, 0),

and held - blocked servers at work. The end of a service raises the station's own link. When the job
leaves the station, every link into it falls by one, which may unblock a job upstream in turn.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from numeric.common.types import Indices, Integers, Mask
from numeric.lines.layout import Layout
from numeric.lines.level_bands import Gauge
from numeric.lines.server_phases import PhaseSteps, Pool


class LineMoves(NamedTuple):
    """Transitions from the states numbered `source`, at the rates ``values[kind]``."""

    source: Indices
    rows: Integers
    kind: Indices
    pushed: Mask  # for each open gauge, whether a station of the frame acted on it

    def where(self, chosen: Mask | Indices) -> "LineMoves":
        return LineMoves(
            self.source[chosen], self.rows[chosen], self.kind[chosen], self.pushed[chosen]
        )


def joined(parts: Sequence[LineMoves]) -> LineMoves:
    return (
        parts[0] if len(parts) == 1 else LineMoves(*map(np.concatenate, zip(*parts, strict=True)))
    )


class Frame:
    """Some stations, given upstream first, and the gauges on and around them.

    Where a station acts on a wide reading, which may or may not change, both outcomes are listed at
    the full rate. An open gauge moves by itself at rate 1. The caller weighs those transitions.
    """

    def __init__(self, layout: Layout, pools: Mapping[int, Pool], gauges: Sequence[Gauge]) -> None:
        self.layout, self.pools, self.gauges = layout, pools, gauges
        self.column = {station: len(gauges) + k for k, station in enumerate(pools)}
        self.open = [k for k, gauge in enumerate(gauges) if None in (gauge.source, gauge.target)]
        self.values: list[Any] = [1]
        self._kinds: dict[Any, int] = {1: 0}
        self._inputs = {s: [k for k, g in enumerate(gauges) if g.target == s] for s in pools}
        self._output = {gauge.source: k for k, gauge in enumerate(gauges)}

    def states(
        self, limit: int, keep: Callable[[Integers, int], Mask | None] = lambda *_: None
    ) -> Integers | None:
        """List the states, or return None if there are more than `limit`.

        `keep` may drop rows as soon as a station's columns are filled.
        """
        rows = np.zeros((1, len(self.gauges) + len(self.pools)), np.int32)
        for station, pool in self.pools.items():
            ends = [k for k in self._inputs[station] if self.gauges[k].source is None]
            for k in ends:
                counts = np.full(len(rows), self.gauges[k].high + 1)
                if counts.sum() > limit:
                    return None
                rows = _spread(rows, k, np.zeros(len(rows), int), counts)
            if station in self._output:
                k = self._output[station]
                low, held = self.gauges[k].low, self._held(rows, station).astype(np.int64)
                counts = self.gauges[k].reading(self.layout.room(station) + held) + 1 - low
                if counts.sum() > limit:
                    return None
                rows = _spread(rows, k, np.full(len(rows), low), counts)
            first = np.searchsorted(pool.busy, np.arange(pool.busy[-1] + 2))
            busy = self._busy(rows, station)
            counts = first[busy + 1] - first[busy]
            if counts.sum() > limit:
                return None
            rows = _spread(rows, self.column[station], first[busy], counts)
            if (kept := keep(rows, station)) is not None:
                rows = rows[kept]
        return rows

    def moves(self, states: Integers) -> Iterator[LineMoves]:
        count = len(states)
        still = LineMoves(
            np.arange(count), states, np.zeros(count, int), np.zeros((count, len(self.open)), bool)
        )
        for station, pool in self.pools.items():
            if len(pool.advance.target):
                yield self._step(still, station, pool.advance)
            yield self._settle(self._finish(self._step(still, station, pool.finish), station))
        for k in self.open:
            gauge, grain = self.gauges[k], self.gauges[k].grain
            # The far station may skip steps, but stops at the next level.
            for jump in range(1, grain + 1):
                if gauge.source is None:
                    free = (states[:, k] < gauge.high) & (states[:, k] % grain + jump <= grain)
                    moves = still.where(free)
                    moves.rows[:, k] += jump
                else:
                    free = (states[:, k] > gauge.low) & (states[:, k] % grain + 1 >= jump)
                    moves = self._lower(still.where(free), k, jump)
                yield self._settle(moves)

    def blocked(self, rows: Integers, station: int) -> Integers:
        if station not in self._output:
            return np.zeros(len(rows), np.int32)
        k = self._output[station]
        levels = self.gauges[k].level(rows[:, k])
        return np.asarray(np.maximum(levels - self.layout.room(station), 0))

    def _held(self, rows: Integers, station: int) -> Integers:
        held = np.full(len(rows), self.layout.servers[station])
        for k in self._inputs[station]:
            np.minimum(held, self.gauges[k].level(rows[:, k]), out=held)
        return held

    def _busy(self, rows: Integers, station: int) -> Integers:
        return np.asarray(self._held(rows, station) - self.blocked(rows, station))

    def _step(self, moves: LineMoves, station: int, steps: PhaseSteps) -> LineMoves:
        column = self.column[station]
        first = steps.first[moves.rows[:, column]]
        parent, step = _ranges(first, steps.first[moves.rows[:, column] + 1] - first)
        moves = moves.where(parent)
        moves.rows[:, column] = steps.target[step]
        pairs = moves.kind * len(steps.values) + steps.kind[step]
        kinds = np.bincount(pairs)
        for pair in np.flatnonzero(kinds).tolist():
            old, new = divmod(pair, len(steps.values))
            product = self.values[old] * steps.values[new]
            kinds[pair] = self._kinds.setdefault(product, len(self.values))
            if kinds[pair] == len(self.values):
                self.values.append(product)
        return moves._replace(kind=kinds[pairs])

    def _finish(self, moves: LineMoves, station: int) -> LineMoves:
        if station not in self._output:
            return self._depart(moves, station)
        moves = self._push(moves, self._output[station], 1)
        blocked = self.blocked(moves.rows, station) > 0
        return joined([moves.where(blocked), self._depart(moves.where(~blocked), station)])

    def _depart(self, moves: LineMoves, station: int) -> LineMoves:
        for k in self._inputs[station]:
            moves = self._push(moves, k, -1) if k in self.open else self._lower(moves, k, 1)
        return moves

    def _lower(self, moves: LineMoves, k: int, jump: int) -> LineMoves:
        """Lower a link, which may let a blocked job at its source move on."""
        source = self.gauges[k].source
        assert source is not None
        before = self.blocked(moves.rows, source)
        moves.rows[:, k] -= jump
        freed = self.blocked(moves.rows, source) < before
        if not (self._inputs[source] and freed.any()):
            return moves
        return joined([moves.where(~freed), self._depart(moves.where(freed), source)])

    def _push(self, moves: LineMoves, k: int, step: int) -> LineMoves:
        gauge, parts = self.gauges[k], [moves]
        if k in self.open:
            moves.pushed[:, self.open.index(k)] = True
        if gauge.floors:
            parts.append(moves.where(gauge.wide(moves.rows[:, k])))
        moves.rows[:, k] += step * gauge.grain
        return joined(parts)

    def _settle(self, moves: LineMoves) -> LineMoves:
        """Start a service wherever a server has become free to. One event starts one at most."""
        for station, pool in self.pools.items():
            column = self.column[station]
            idle = pool.busy[moves.rows[:, column]] < self._busy(moves.rows, station)
            if pool.start.values == [1]:
                steps = pool.start.first[moves.rows[idle, column]]
                moves.rows[idle, column] = pool.start.target[steps]
            elif idle.any():
                started = self._step(moves.where(idle), station, pool.start)
                moves = joined([moves.where(~idle), started])
        return moves


def _ranges(first: Integers, counts: Integers) -> tuple[Indices, Indices]:
    """Lay ranges end to end, and return the number of each entry's range with the entry."""
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) + (first - np.cumsum(counts) + counts)[parent]


def _spread(rows: Integers, column: int, first: Integers, counts: Integers) -> Integers:
    parent, values = _ranges(first, counts)
    rows = rows[parent]
    rows[:, column] = values
    return rows
