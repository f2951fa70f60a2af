"""A line or a tree of stations, approximated by overlapping windows that are solved in turn.

Window i has a generator Q_i(c), whose open ends move at the rates c, the closure. Its law gives the
rates that its neighbours need (see `windows`). The sweeps seek the fixed point

    pi_i Q_i(c) = 0 for each window i,    c = C(pi_1, pi_2, ...),

and Anderson mixing speeds them up.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from numeric.common.anderson import Anderson
from numeric.common.phases import Phases, fit
from numeric.common.types import Floats, NotConvergedError
from numeric.lines.layout import Layout
from numeric.lines.level_bands import Resolution
from numeric.lines.server_phases import PhaseLists, Pool, counted, merged
from numeric.lines.windows import Sight, Window, connect

_LADDER = (
    *(Resolution(8, grain) for grain in (10, 7, 5, 4, 3, 2, 1)),
    *(Resolution(bands, 1) for bands in (6, 4, 3, 2, 1, 0)),
)
_COMFORTABLE = 8000  # states in a window
_TOLERABLE, _ESSENTIAL = 50_000, 2  # states, for the sake of so many bands
_TOLERANCE, _SWEEPS = 1e-7, 1000
_MEMORY, _RIDGE = 12, 1e-10
_PATIENCE = 20  # sweeps without halving the change
_COUNTED = 45  # states of a station's servers, up to which each server keeps its own phase


class TooLargeError(Exception):
    """A window, or all together, have too many states. The argument is the link that passed it."""


class LineMeans(NamedTuple):
    throughput: float
    levels: list[Floats]  # the law of the level of each link
    states: int  # in all windows
    sweeps: int
    change: float  # in the last sweep


class Decomposition:
    """Its unknowns are the law of each window, then the closure: the rates of the open gauges."""

    def __init__(self, layout: Layout, laws: Sequence[Phases], limit: int, total: int) -> None:
        """Build windows of at most `limit` states each, and `total` in all."""
        # Time is measured in the pace of the slowest station.
        self._unit = max(law.mean / count for law, count in zip(laws, layout.servers, strict=True))
        laws = [Phases(law.start, law.moves * self._unit) for law in laws]
        pools = [_pool(layout, station, law) for station, law in enumerate(laws)]
        self._links = links = layout.upstream_first[:-1]
        sight = _choose_sight(layout, pools, limit)
        listed = {}
        for link in links:
            frame = sight.frame(link)
            if (states := frame.states(min(limit, total))) is None:
                raise TooLargeError(link)
            listed[link], total = (frame, states), total - len(states)
        windows = {link: Window(*listed.pop(link)) for link in links}
        self._windows = list(windows.values())
        self._cuts = np.cumsum([0, *(len(window.states) for window in self._windows)])
        parts, start = [np.ones(1)], 1
        for link in links:
            for side, (gauge, informer) in enumerate(sight.sides(link)):
                far = informer if gauge.source is None else layout.successor[informer]
                rate = layout.servers[far] / laws[far].mean
                parts.append(connect(sight, windows[link], side, windows[informer], start, rate))
                start += len(parts[-1])
        self._unknowns = np.concatenate([np.ones(self._cuts[-1]), *parts])
        self._normalise()

    def sweep(self) -> Floats:
        """Update each window, downstream and back, and return the change in their laws."""
        laws, closure = np.split(self._unknowns, self._cuts[-1:])
        before, count = laws.copy(), len(self._windows)
        for k in (*range(count), *range(count - 2, 0, -1)):
            self._windows[k].update(closure, laws[self._cuts[k] : self._cuts[k + 1]])
        return np.asarray(laws - before)

    def solve(self, tick: Callable[[], object] = lambda: None) -> LineMeans:
        """Sweep until no law changes and all windows have the same throughput."""
        mixer, best, stalled = Anderson(_MEMORY, _RIDGE), math.inf, 0
        for sweep in range(1, _SWEEPS + 1):
            step = self.sweep()
            tick()
            changes, flows = np.add.reduceat(np.abs(step), self._cuts[:-1]), self._flows()
            unrest = np.array([window.unrest for window in self._windows])
            change = float(np.max([changes.max(), unrest.max(), np.ptp(flows) / flows.max()]))
            if not np.isfinite(change):
                raise NotConvergedError("the rates differ by more than floating point can hold")
            if change < _TOLERANCE:
                throughput = float(flows.mean()) / self._unit
                return LineMeans(throughput, self._levels(), int(self._cuts[-1]), sweep, change)
            best, stalled = (change, 0) if change < best / 2 else (best, stalled + 1)
            if stalled == _PATIENCE:
                for k in np.flatnonzero(unrest > unrest.max() / 10):
                    self._windows[k].calm()
                mixer, best, stalled = Anderson(_MEMORY, _RIDGE), math.inf, 0
            elif sweep > 2:
                # In logarithms, so that probabilities and rates stay positive.
                self._unknowns *= np.exp(mixer.correction(step, np.log(self._unknowns)).clip(-1, 1))
                self._normalise()
        raise NotConvergedError(f"the windows still change by {change:.1e} after {_SWEEPS} sweeps")

    def _normalise(self) -> None:
        laws = self._unknowns[: self._cuts[-1]]
        laws /= np.repeat(np.add.reduceat(laws, self._cuts[:-1]), np.diff(self._cuts))

    def _laws(self) -> Iterator[tuple[Window, Floats]]:
        return zip(self._windows, np.split(self._unknowns, self._cuts[1:]), strict=False)

    def _flows(self) -> Floats:
        return np.array([np.einsum("i,i", window.outflow, law) for window, law in self._laws()])

    def _levels(self) -> list[Floats]:
        levels = [np.bincount(window.level, law) for window, law in self._laws()]
        return [levels[k] for k in np.argsort(self._links)]


def _choose_sight(layout: Layout, pools: Sequence[Pool], limit: int) -> Sight:
    """Coarsen the longest gauge of each window until the window is small enough."""
    rungs = [0] * len(pools)
    sight = Sight(layout, pools, [_LADDER[0]] * len(pools), [pool.stages for pool in pools])
    for link in range(len(layout.successor)):
        for budget, bands in ((_COMFORTABLE, _ESSENTIAL), (_TOLERABLE, 1), (limit, 0)):
            while (frame := sight.frame(link)).states(min(budget, limit)) is None:
                stations = [
                    (g.high - g.low, layout.successor[g.links[0]]) for g in frame.gauges[1:]
                ]
                stations = [(n, s) for n, s in stations if _LADDER[rungs[s]].bands > bands]
                if not stations and not bands:
                    raise TooLargeError(link)
                if not stations:
                    break
                _, station = max(stations)
                rungs[station] += 1
                sight.resolutions[station] = _LADDER[rungs[station]]
    return sight


def _pool(layout: Layout, station: int, law: Phases) -> Pool:
    """Count the servers by phase if that takes few states, and otherwise merge them.

    Merged servers get the variability scv + (1 - scv) s. s is the mean, over the links at the
    station, of 1 / (1 + slack / (servers scv)).
    """
    servers = layout.servers[station]
    if servers == 1 or law.size == 1 or math.comb(servers + law.size, servers) <= _COUNTED:
        return counted(_listed(law), servers)
    # Over short times many servers finish like a Poisson stream, and over long times with the
    # variability of one. What counts is the time to cross a buffer, here in services. The
    # constants were fitted to simulated lines of two stations.
    scv, shares = law.scv, []
    sides = [(link, link) for link in layout.feeders[station]]
    sides += [(station, other) for other in layout.successor[station : station + 1]]
    for link, other in sides:
        slack = 3 * layout.buffers[link] + 1.5 * layout.servers[other] ** 0.6 * scv**0.25
        shares.append(1 / (1 + slack / (servers * scv)))
    return merged(_listed(fit(law.mean, scv + (1 - scv) * float(np.mean(shares)))), servers)


def _listed(law: Phases) -> PhaseLists:
    moves = [[(int(j), row[j]) for j in np.flatnonzero(row > 0)] for row in law.moves]
    return PhaseLists(law.start.tolist(), moves, law.exits.tolist())
