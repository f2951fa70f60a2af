"""Lines and assembly trees written out server by server, sharing no code with symq.

A server is IDLE, DONE with a job that cannot move on, or in a phase. Stations count from 0.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

IDLE, DONE = -1, -2


class Oracle:
    """`laws` are pairs (initial, subgenerator). A state is (servers, held parts, waiting parts)."""

    def __init__(self, laws, buffers, servers, successor):
        self.laws, self.buffers, self.successor = laws, buffers, successor
        self.servers = servers
        empty = (
            tuple((IDLE,) * count for count in servers),
            (0,) * len(buffers),
            (0,) * len(buffers),
        )
        self.states = [next(self._settle(empty, 1))[0]]
        number, cells = {self.states[0]: 0}, []
        for state in self.states:
            for after, rate in self._moves(state):
                if after not in number:
                    number[after] = len(self.states)
                    self.states.append(after)
                cells += [(number[after], number[state], rate), (number[state],) * 2 + (-rate,)]
        size = len(self.states)
        cells = [cell for cell in cells if cell[0]] + [(0, k, 1) for k in range(size)]
        rows, columns, rates = zip(*cells, strict=True)
        self.law = spsolve(sparse.csc_array((rates, (rows, columns))), np.eye(1, size)[0])

    def mean(self, reward):
        return float(self.law @ [reward(*state) for state in self.states])

    def throughput(self):
        exits = -np.sum(self.laws[-1][1], axis=1)
        return self.mean(lambda servers, *_: sum(exits[p] for p in servers[-1] if p >= 0))

    def onward(self, station):
        """Return the mean number of a station's parts between it and the exit."""
        if station == len(self.successor):
            return 0
        after = self.successor[station]
        here = self.mean(
            lambda servers, held, waiting: (
                waiting[station] + held[station] + sum(p != IDLE for p in servers[after])
            )
        )
        return here + self.onward(after)

    def _moves(self, state):
        for station, own in enumerate(state[0]):
            generator = np.array(self.laws[station][1], float)
            for server, phase in enumerate(own):
                if phase < 0:
                    continue
                for other, rate in enumerate(generator[phase]):
                    if other != phase and rate:
                        yield _put(state, station, server, other), rate
                if (rate := -generator[phase].sum()) > 1e-12:
                    yield from self._settle(_put(state, station, server, DONE), rate)

    def _settle(self, state, rate):
        """Apply what takes no time, one step after another."""
        servers, held, waiting = state
        for station, own in enumerate(servers):
            feeders = [k for k, after in enumerate(self.successor) if after == station]
            if DONE in own:
                freed = _put(state, station, own.index(DONE), IDLE)
                if station == len(self.successor):
                    yield from self._settle(freed, rate)
                    return
                direct = IDLE in servers[self.successor[station]] and not held[station]
                if direct or waiting[station] < self.buffers[station]:
                    yield from self._settle(self._pull(freed, station, 1), rate)
                    return
            if IDLE not in own:
                continue
            for k in feeders:
                if waiting[k] and not held[k]:
                    yield from self._settle(self._pull(state, k, 0), rate)
                    return
            if all(held[k] for k in feeders):
                used = tuple(0 if k in feeders else n for k, n in enumerate(held))
                for phase, chance in enumerate(self.laws[station][0]):
                    if chance:
                        started = _put((servers, used, waiting), station, own.index(IDLE), phase)
                        yield from self._settle(started, rate * chance)
                return
        yield state, rate

    def _pull(self, state, link, added):
        """Add parts to a buffer, and let an idle server behind it take one."""
        servers, held, waiting = state[0], list(state[1]), list(state[2])
        waiting[link] += added
        if IDLE in servers[self.successor[link]] and not held[link]:
            held[link], waiting[link] = 1, waiting[link] - 1
        return servers, tuple(held), tuple(waiting)


def _put(state, station, server, value):
    own = list(state[0][station])
    own[server] = value
    return (*state[0][:station], tuple(sorted(own)), *state[0][station + 1 :]), *state[1:]


def departures(times, buffers, successor):
    """Return when each job starts at and leaves each single server, by the max-plus recursion."""
    stations, jobs = times.shape
    starts, leaves = np.zeros((2, stations, jobs))
    for job in range(jobs):
        for station in range(stations):
            parts = [leaves[k, job] for k, after in enumerate(successor) if after == station]
            starts[station, job] = max([leaves[station, job - 1] if job else 0, *parts])
            leaves[station, job] = starts[station, job] + times[station, job]
            if station < stations - 1 and (ahead := job - buffers[station] - 1) >= 0:
                leaves[station, job] = max(leaves[station, job], leaves[successor[station], ahead])
    return starts, leaves
