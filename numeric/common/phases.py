"""Phase-type laws and Markovian arrival processes in floats (van Vuuren 2007, chapter 2).

A law is its start vector alpha and its subgenerator S. A stream is a pair (D0, D1) of rates without
and with an arrival, whose phases have the law p with p (D0 + D1) = 0 and the rate lambda = p D1 1.

    E[T^k] = k! alpha (-S)^-k 1

The time between two arrivals is the law (p D1 / lambda, D0).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from numeric.common.types import Floats


class Phases(NamedTuple):
    """The time to absorption. What `start` lacks of summing to 1 is the chance of a time of 0."""

    start: Floats
    moves: Floats  # the subgenerator

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def exits(self) -> Floats:
        totals = -self.moves.sum(axis=1)
        # What rounding leaves of a row that sums to zero is no way out.
        return np.where(totals > -4e-16 * self.size**0.5 * np.diag(self.moves), totals, 0.0)

    def moments(self, count: int = 2) -> Floats:
        """Return E[T], E[T^2], ..."""
        column, found = np.ones(self.size), []
        for k in range(1, count + 1):
            column = k * np.linalg.solve(-self.moves, column)
            found.append(self.start @ column)
        return np.array(found)

    @property
    def mean(self) -> float:
        return float(self.moments(1)[0])

    @property
    def scv(self) -> float:
        first, second = self.moments(2)
        return float(second / first**2 - 1)

    def residual(self) -> "Phases":
        """Return the time that remains at a random moment: the law (alpha (-S)^-1 / E[T], S)."""
        shares = np.maximum(np.linalg.solve(-self.moves.T, self.start), 0)
        return Phases(shares / shares.sum(), self.moves)

    def repeated(self) -> "Map":
        return Map(self.moves, np.outer(self.exits, self.start))


class Map(NamedTuple):
    """A stream of arrivals."""

    silent: Floats  # rates without an arrival, with the diagonal
    arriving: Floats

    @property
    def size(self) -> int:
        return len(self.silent)

    def shares(self) -> Floats:
        """Return the share of time in each phase."""
        return stationary(self.silent + self.arriving)

    @property
    def rate(self) -> float:
        return float(self.shares() @ self.arriving.sum(axis=1))

    def interval(self) -> Phases:
        """Return the law of a stationary time between two arrivals."""
        flows = self.shares() @ self.arriving
        return Phases(flows / flows.sum(), self.silent)


def stationary(generator: Floats) -> Floats:
    """Return the stationary law of a dense generator with one recurrent class."""
    system = generator - np.diag(np.diag(generator))
    outflow = system.sum(axis=1)
    outflow[outflow == 0] = 1
    # The jump chain has no scale, and its rank-one update singles out no equation.
    system = (system - np.diag(system.sum(axis=1))) / outflow[:, None]
    visits = np.linalg.solve(system.T - 1 / len(system), np.full(len(system), -1 / len(system)))
    shares = np.maximum(visits, 0) / outflow
    return np.asarray(shares / shares.sum())


def kron(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.kron(left, right), float)


def kron_sum(left: Floats, right: Floats) -> Floats:
    return kron(left, np.eye(len(right))) + kron(np.eye(len(left)), right)


def coxian(rates: Sequence[float], chances: Sequence[float]) -> Phases:
    speeds = np.array(rates, float)
    return Phases(np.eye(1, len(rates))[0], np.diag(speeds[:-1] * chances, 1) - np.diag(speeds))


def fit(mean: float, scv: float) -> Phases:
    """Fit two moments as `symq.TwoMoment` does by default. An scv below 0.01 is raised to that."""
    if not (0 < mean < math.inf and -1e-9 < scv < math.inf):
        raise ValueError(f"no law has the mean {mean} and the scv {scv}")
    scv = max(scv, 0.01)
    if abs(scv - 1) < 1e-13:
        return coxian([1 / mean], [])
    if scv < 0.5:
        k = max(math.ceil(1 / scv - 1e-12), 2)
        short = (k * scv - math.sqrt(max(k * (1 + scv) - k * k * scv, 0))) / (1 + scv)
        short = short if short > 1e-12 else 0
        return coxian([(k - short) / mean] * k, [*[1] * (k - 2), 1 - short])
    return coxian([2 / mean, 1 / (mean * scv)], [0.5 / scv])
