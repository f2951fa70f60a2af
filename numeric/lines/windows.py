"""A window on a line: one link with its two stations, and coarse readings of the links beside them.

An open gauge moves at the mean rate that a neighbouring window, its *informer*, finds in the states
that agree on all that both windows see. At a fixed point the two therefore have the same law of
what they share, and so the same throughput.

The feeders of an assembly station form a row of windows. Each sees the lowest level among the
feeders before it and among those after it, so the work is linear in their number.

With pi and q the informer's law and rates, and s a shared state, a jump of the gauge has the rate

    sum_(x in s) pi(x) q(x, that jump) / sum_(x in s) pi(x).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from numeric.common.rows import RowIndex, row_keys
from numeric.common.types import Floats, Integers
from numeric.lines.chain import Frame, joined
from numeric.lines.layout import Layout
from numeric.lines.level_bands import Gauge, Resolution, inlet, outlet, whole_link
from numeric.lines.server_phases import Pool
from numeric.lines.window_solver import eliminate, publish, relax, weigh

_CHEAP, _AFFORDABLE = 3e6, 2e9  # states times the square of the bandwidth
_PER_LEVEL = 60  # what sweeps cost in those units, as they carry probability from end to end
_MAX_BAND = 2e7  # states times the bandwidth


class Sight(NamedTuple):
    """A line, and how finely the links into each station are read."""

    layout: Layout
    pools: Sequence[Pool]
    resolutions: list[Resolution]
    stages: list[int]

    def inlet(self, links: list[int]) -> Gauge:
        resolution = self.resolutions[self.layout.successor[links[0]]]
        return inlet(self.layout, links, resolution, self.stages)

    def outlet(self, link: int) -> Gauge:
        return outlet(self.layout, link, self.resolutions[self.layout.successor[link]], self.stages)

    def sides(self, link: int) -> list[tuple[Gauge, int]]:
        """Return the open gauges of a link's window, each with the link of its informer."""
        layout, station = self.layout, self.layout.successor[link]
        siblings = layout.feeders[station]
        place = siblings.index(link)
        groups = (layout.feeders[link], -1), (siblings[:place], -1), (siblings[place + 1 :], 0)
        sides = [(self.inlet(links), links[nearest]) for links, nearest in groups if links]
        if station < len(layout.successor):
            sides.append((self.outlet(station), station))
        return sides

    def frame(self, link: int) -> Frame:
        gauges = [whole_link(self.layout, link), *(gauge for gauge, _ in self.sides(link))]
        ends = link, self.layout.successor[link]
        return Frame(self.layout, {station: self.pools[station] for station in ends}, gauges)

    def shared(self, gauge: Gauge) -> tuple[int, list[Gauge]]:
        """Return the station and the gauges that a window shares with the informer of a gauge."""
        station = gauge.target if gauge.source is None else gauge.source
        assert station is not None
        gauges = [gauge]
        if rest := [link for link in self.layout.feeders[station] if link not in gauge.links]:
            gauges.append(self.inlet(rest))
        if gauge.source is None and station < len(self.layout.successor):
            gauges.append(self.outlet(station))
        return station, gauges


class Window:
    """Transitions are sorted by target. Each has a base rate, and a slot for each open gauge."""

    def __init__(self, frame: Frame, states: Integers) -> None:
        self.frame = frame
        self.states = states = states[np.lexsort(states.T[::-1])]
        moves = joined(list(frame.moves(states)))
        target = RowIndex(states).find(moves.rows)
        assert target.min() >= 0
        order = np.argsort(target, kind="stable")
        self.target, self.pushed = target[order], moves.pushed[order]
        self.source, self.level = (x.astype(np.uint32) for x in (moves.source[order], states[:, 0]))
        self._first = np.searchsorted(self.target, np.arange(len(states) + 1)).astype(np.uint32)
        self._base = np.array(frame.values, float)[moves.kind[order]]
        self._rates = self._base.copy()
        (link,) = frame.gauges[0].links
        self.outflow = frame.pools[link].pace()[
            self.phase(link)
        ]  # the rate at which the level rises
        self.slots = np.zeros((len(order), len(frame.open)), np.uint32)
        self.reports: list[tuple[Integers, Integers, Integers, int, int, int]] = []
        self._width = int(np.abs(self.target - self.source).max())
        self._direct = self._within(max(_CHEAP, _PER_LEVEL * len(states) * int(self.level[-1])))
        self._damping = 1.0
        self.unrest = 0.0  # how far the last sweeps moved the law

    def _within(self, budget: float) -> bool:
        band = len(self.states) * self._width
        return band <= _MAX_BAND and band * self._width <= budget

    def calm(self) -> None:
        """Turn to a slower and surer way of solving."""
        self._direct |= self._within(_AFFORDABLE)
        self._damping, self.unrest = max(self._damping / 2, 0.02), 0.0

    def update(self, closure: Floats, law: Floats) -> None:
        """Improve the law in place, and write to the closure what it tells the neighbours."""
        weigh(self._base, self.slots, closure, self._rates)
        if self._direct:
            eliminate(self._first, self.source, self._rates, self._width, law)
        else:
            chain = self._first, self.source, self._rates
            self.unrest = relax(*chain, self.level, law, self._damping)
        for keys, picked, bins, start, cases, count in self.reports:
            table = closure[start : start + cases * count].reshape(cases, count)
            publish(law, self.source, self._rates, keys, picked, bins, table)

    def phase(self, station: int) -> Integers:
        return self.states[:, self.frame.column[station]]

    def read(self, gauge: Gauge) -> Integers:
        """Return what a neighbour's gauge shows in each state."""
        readings = [
            self.states[:, k] if k else gauge.reading(self.states[:, 0], self._steps(gauge))
            for k, own in enumerate(self.frame.gauges)
            if own.links[0] in gauge.links
        ]
        return np.asarray(np.minimum(np.min(readings, axis=0), gauge.high))

    def _steps(self, gauge: Gauge) -> Integers | int:
        if gauge.grain == 1:
            return 0
        far = list(self.frame.pools)[gauge.target is None]
        stages = self.frame.pools[far].stages
        steps = np.maximum(self.phase(far) - 1, 0) * gauge.grain // stages * (stages > 1)
        if gauge.target is None:  # a blocked job has nothing left to do but leave
            steps[self.frame.blocked(self.states, far) > 0] = gauge.grain - 1
        return np.asarray(steps)


def connect(
    sight: Sight, window: Window, side: int, informer: Window, start: int, rate: float
) -> Floats:
    """Give an open gauge its part of the closure, from `start` on, and return a first guess of it.

    That part has a column for each shared state. Its rows are the rate of each jump of the gauge,
    then the chances that it moves and that it stays when a station of the window acts on it.
    """
    gauge = window.frame.gauges[1 + side]
    station, gauges = sight.shared(gauge)
    high = np.array([*(shared.high for shared in gauges), len(sight.pools[station].busy)])
    readings = [[w.read(shared) for shared in gauges] for w in (window, informer)]
    keys = [
        row_keys(np.column_stack([*own, w.phase(station)]), 0 * high, high)
        for w, own in zip((window, informer), readings, strict=True)
    ]
    distinct, numbers = np.unique(np.concatenate(keys), return_inverse=True)
    count, keys = len(distinct), np.split(numbers.astype(np.uint32), [len(keys[0])])

    def bins(w: Window, seen: Integers, key: Integers, pushed: Integers) -> tuple[Integers, ...]:
        jump = np.abs(seen[w.target] - seen[w.source])
        picked = np.flatnonzero(pushed | (jump > 0))
        case = np.where(pushed[picked], gauge.grain + (jump[picked] == 0), jump[picked] - 1)
        return picked.astype(np.uint32), (case * count + key[w.source[picked]]).astype(np.uint32)

    picked, own = bins(window, readings[0][0], keys[0], window.pushed[:, side])
    window.slots[picked, side] = start + own
    level = informer.states[:, 0]
    pushed = level[informer.target] - level[informer.source] == (1 if gauge.target is None else -1)
    picked, theirs = bins(informer, readings[1][0], keys[1], pushed)
    informer.reports.append((keys[1], picked, theirs, start, gauge.grain + 2, count))
    guess = np.full((gauge.grain + 2, count), 0.5)
    guess[: gauge.grain] = rate * gauge.grain / 10.0 ** np.arange(gauge.grain)[:, None]
    guess[-2, np.bincount(own, minlength=guess.size)[-count:] == 0] = 1
    return guess.ravel()
