"""Event-by-event simulation of a line or a tree of stations, on service times drawn beforehand."""

from collections.abc import Callable, Sequence

import numpy as np

from numeric.common.compile import compiled
from numeric.common.types import Floats, Integers
from numeric.lines.layout import Layout

Draw = Callable[[int], Floats]  # so many service times
_STOCK = 4096  # service times drawn at once for a station


class LineWalk:
    """A line that starts empty, and moves on with each call of `advance`."""

    def __init__(self, layout: Layout, draws: Sequence[Draw]) -> None:
        links, stations = range(len(layout.successor)), len(layout.servers)
        self._draws = draws
        self.offsets = np.cumsum([0, *(layout.top(link) + 1 for link in links)])
        self._plan = (
            np.array([*layout.successor, -1]),
            np.array([*map(layout.room, links), 1]),
            np.array(layout.servers),
            np.cumsum([0, *map(len, layout.feeders)]),
            np.array([link for own in layout.feeders for link in own], np.int64),
            self.offsets,
        )
        self._levels, self._busy = np.zeros(stations, np.int64), np.zeros(stations, np.int64)
        self._stock, self._left = np.empty((stations, _STOCK)), np.zeros(stations, np.int64)
        ends, owners = [], []
        for station, servers in enumerate(layout.servers):
            if not layout.feeders[station]:
                self._busy[station] = servers
                ends += draws[station](servers).tolist()
                owners += [station] * servers
        order, spare = np.argsort(ends, kind="stable"), sum(layout.servers) + 2 - len(ends)
        self._ends = np.concatenate([np.array(ends)[order], np.full(spare, np.inf)])
        self._owners = np.concatenate([np.array(owners)[order], np.zeros(spare, np.int64)])

    def advance(self, events: int, traced: bool = False) -> tuple[Floats, int, Integers, Floats]:
        """Run through so many ends of service.

        Returns the time at each level of each link, laid out by `offsets`; the number of jobs that
        left; and, if `traced`, the levels before each event with the time that they lasted.
        """
        rows = events if traced else 0
        path, spans = np.empty((rows, len(self._levels) - 1), np.int64), np.empty(rows)
        times, done, exits = np.zeros(self.offsets[-1]), 0, 0
        while done < events:
            for station in np.flatnonzero(self._left == 0).tolist():
                self._stock[station], self._left[station] = self._draws[station](_STOCK), _STOCK
            state = self._levels, self._busy, self._ends, self._owners, self._stock, self._left
            steps, left = _events(
                self._plan, state, events - done, times, path[done:], spans[done:]
            )
            done, exits = done + steps, exits + left
        return times, exits, path, spans


@compiled
def _events(
    plan: tuple[Integers, ...],
    state: tuple[Integers, Integers, Floats, Integers, Floats, Integers],
    events: int,
    times: Floats,
    path: Integers,
    spans: Floats,
) -> tuple[int, int]:
    """Run until the events are done or a stock is used up. `ends` is a heap, padded with inf."""
    successor, room, servers, first, feeders, offsets = plan
    levels, busy, ends, owners, stock, left = state
    last = len(levels) - 1
    changed, touched = np.zeros(last), np.empty(2 * len(levels), np.int64)
    now, size, steps, exits, stocked = 0.0, busy.sum(), 0, 0, True
    while steps < events and stocked:
        if len(spans):
            path[steps], spans[steps] = levels[:last], ends[0] - now
        now, station = ends[0], owners[0]
        size -= 1
        end, owner, hole = ends[size], owners[size], 0
        ends[size] = np.inf
        if size:
            while 2 * hole + 1 < size:
                child = 2 * hole + 1
                child += ends[child + 1] < ends[child]
                if ends[child] >= end:
                    break
                ends[hole], owners[hole], hole = ends[child], owners[child], child
            ends[hole], owners[hole] = end, owner
        busy[station] -= 1
        steps += 1
        if station == last:
            exits += 1
        else:
            times[offsets[station] + levels[station]] += now - changed[station]
            changed[station] = now
            levels[station] += 1
        # A job that moves on frees a place, which may let a job upstream move on in turn.
        count, seen = 0, 0
        if levels[station] <= room[station]:
            touched[0], count = station, 1
        while seen < count:
            for k in range(first[touched[seen]], first[touched[seen] + 1]):
                link = feeders[k]
                times[offsets[link] + levels[link]] += now - changed[link]
                changed[link] = now
                levels[link] -= 1
                if levels[link] >= room[link]:
                    touched[count] = link
                    count += 1
            seen += 1
        if station != last:
            touched[count] = successor[station]
            count += 1
        for seen in range(count):
            station = touched[seen]
            held = servers[station]
            for k in range(first[station], first[station + 1]):
                held = min(held, levels[feeders[k]])
            if busy[station] < held - max(levels[station] - room[station], 0):
                busy[station] += 1
                left[station] -= 1
                stocked &= left[station] > 0
                end, hole = now + stock[station, left[station]], size
                size += 1
                while hole and ends[(hole - 1) // 2] > end:
                    parent = (hole - 1) // 2
                    ends[hole], owners[hole], hole = ends[parent], owners[parent], parent
                ends[hole], owners[hole] = end, station
    for link in range(last):
        times[offsets[link] + levels[link]] += now - changed[link]
    ends -= now  # a small clock keeps its precision
    return steps, exits
