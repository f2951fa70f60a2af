"""A batch server, slot by slot, as a Markov chain with the queue cut at a cap.

A state is the queue, the stage of the server and the arrival phase, just after a slot mark. Stage
0 is idle, and each batch size has a stage for each age of its service. No generating function is
used, which makes this a second opinion on them.

In a slot k customers arrive, so that w = min(queue + k, cap) wait. A service ends with the hazard
of its age. A free server then starts n = min(w, c) customers with the chance starts[n], which
leaves w - n in the queue. For the matrix P of these moves, the law solves pi P = pi.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.batch.absorption import Flow, Numbers, Transitions, gather
from numeric.common.structure import closed_classes
from numeric.common.types import Indices, NotConvergedError


@dataclass(frozen=True)
class Server:
    arrivals: Numbers  # [k, i, j]: k arrivals and a move to phase j, in phase i
    starts: Numbers  # the chance that a free server starts when n <= c wait
    hazards: Sequence[Numbers]  # by batch size: P[it ends | its age]; the last age repeats


class Stages:
    def __init__(self, server: Server) -> None:
        lengths = np.array([len(hazards) for hazards in server.hazards])
        self.count = 1 + int(lengths.sum())
        self.first = 1 + np.cumsum(lengths) - lengths
        self.batch = np.append(0, np.repeat(np.arange(len(lengths)), lengths))
        self.frees = np.concatenate([server.starts[-1:], *server.hazards])  # idle: certainly
        self.next = np.arange(self.count) + 1
        self.next[self.first + lengths - 1] -= 1
        self.next[0] = 0


def select(source: Indices, target: Any, chance: Numbers) -> Transitions:
    used = chance != 0
    return Transitions(source[used], np.broadcast_to(target, source.shape)[used], chance[used])


class SlotChain:
    def __init__(self, server: Server, cap: int, bits: int) -> None:
        self.server, self.cap, self.bits = server, cap, bits
        self.stages = stages = Stages(server)
        self.capacity, self.phases = len(server.starts) - 1, server.arrivals.shape[1]
        self._shape = (cap + 1, stages.count, self.phases)
        self.queue, self.stage, self.phase = np.indices(self._shape).reshape(3, -1)
        parts, self._frees = [], []
        for k, i, j in np.argwhere(server.arrivals != 0):
            source = np.flatnonzero(self.phase == i)
            waiting, stage = np.minimum(self.queue[source] + k, cap), self.stage[source]
            chance, size = server.arrivals[k, i, j], np.minimum(waiting, self.capacity)
            frees, starts = stages.frees[stage] * chance, server.starts[size]
            going_on = (1 - stages.frees[stage]) * chance
            parts += [
                select(source, self._index(waiting, stages.next[stage], j), going_on),
                select(source, self._index(waiting - size, stages.first[size], j), frees * starts),
                select(source, self._index(waiting, 0, j), frees * (1 - starts)),
            ]
            self._frees.append((select(source, waiting, frees), j))
        self.law = _stationary(self._rank(), Transitions.join(parts), bits)

    def _rank(self) -> Indices:
        """Order the states for elimination: by age, and last those in which a service starts."""
        stages, stage = self.stages, self.stage
        fresh = np.isin(stage, stages.first) & (self.queue == 0)
        late = [stage == stages.first[-1], fresh | (stage == 0)]
        return np.select(late, [stages.count, stages.count + 1], stage)

    def _index(self, queue: Any, stage: Any, phase: Any) -> Any:
        return np.ravel_multi_index((queue, stage, phase), self._shape)

    def edge(self) -> Any:
        """Return the chance of a queue within one batch of the cap."""
        return self.law[self.queue >= self.cap - self.capacity].sum()

    def free(self) -> Numbers:
        """Return P[the server is free at a mark, n wait, and the phase is j], as [n, j]."""
        found = np.zeros((self.cap + 1, self.phases), self.law.dtype)
        for (source, waiting, chance), j in self._frees:
            found[:, j] += gather(self.cap + 1, waiting, self.law[source] * chance)
        return found

    def masses(self, name: str) -> Numbers:
        """Return the law of a content, by the names of the model."""
        busy, batch = (self.stage > 0).astype(int), self.stages.batch[self.stage]
        ending = self.law * self.stages.frees[self.stage] * busy
        if name == "U_completion":
            moves = Transitions.join([moves for moves, _ in self._frees])
            values, weights = moves.target, (self.law * busy)[moves.source] * moves.chance
        elif name == "completion":
            values, weights = np.arange(2), np.array([1 - ending.sum(), ending.sum()])
        else:
            values, weights = {
                "U": (self.queue + batch, self.law),
                "Q": (self.queue, self.law),
                "S": (batch, self.law),
                "busy": (busy, self.law),
                "batch": (batch, ending),
                "Q_idle": (self.queue, self.law * (1 - busy)),
            }[name]
        return gather(int(values.max()) + 1, values, weights) / weights.sum()

    def joint(self, z: float, x: float, y: float) -> float:
        """Return E[z^Q x^S y^R], where R is the service time that remains."""
        by_stage = x**self.stages.batch * self._remaining(y)
        return float(self.law @ (z**self.queue * by_stage[self.stage]))

    def own_service(self, y: float) -> float:
        """Return E[y^T] for the service time of a customer's batch."""
        shares = self.masses("batch") * np.arange(self.capacity + 1)
        return float(shares @ self._remaining(y)[self.stages.first] / shares.sum())

    def _remaining(self, y: float) -> Numbers:
        """Return E[y^R] by stage: r = y h + y (1 - h) r_next, where h is the stage's hazard."""
        stages, rest = self.stages, np.ones(self.stages.count)
        for stage in range(stages.count - 1, 0, -1):
            ends, goes_on = y * stages.frees[stage], y * (1 - stages.frees[stage])
            repeats = stages.next[stage] == stage
            rest[stage] = ends / (1 - goes_on) if repeats else ends + goes_on * rest[stage + 1]
        return rest


def _stationary(rank: Indices, moves: Transitions, bits: int) -> Numbers:
    """Return pi, in proportion to the mean visits between two returns to one state."""
    size = len(rank)
    # The cut may strand states at the cap, so the class with the lowest state is the one to keep.
    labels, closed = closed_classes(size, moves.source, moves.target)
    members = labels == labels[closed[0] if len(closed) else 0]
    if len(closed) > 1 and closed[1] < size // 2:
        raise NotConvergedError("the chain has several closed classes")
    moves, count = moves.within(members), int(members.sum())
    # Count visits between returns to a likely state: a rare one would overflow.
    rough = Flow(rank[members], moves._replace(chance=moves.chance.astype(float)), 0)
    mass = np.eye(1, count)[0]
    for _ in range(30):
        mass = (mass + rough.step(mass)) / 2
    mass[0] -= 0.5**30
    home = int(np.argmax(mass))
    leaving = moves.source == home
    others = np.arange(count) != home
    first = gather(count, moves.target[leaving], moves.chance[leaving])
    visits = np.ones(count, moves.chance.dtype) * moves.chance[leaving].sum()
    flow = Flow(rank[members][others], moves.within(others), bits)
    visits[others] = flow.visits(first[others])
    law = np.zeros(size, visits.dtype)
    law[members] = visits / visits.sum()
    return law
