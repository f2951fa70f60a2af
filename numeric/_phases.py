"""Phase-type laws and Markovian arrival processes in floats (van Vuuren 2007, chapter 2)."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from numeric._types import Floats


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
        """Return the time that remains at a random moment."""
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


def merge(streams: Sequence[Map]) -> Map:
    """Return the exact superposition, whose phase lists those of all the streams."""
    return Map(*(reduce(kron_sum, part) for part in zip(*streams, strict=True)))


def coxian(rates: Sequence[float], chances: Sequence[float]) -> Phases:
    speeds = np.array(rates, float)
    return Phases(np.eye(1, len(rates))[0], np.diag(speeds[:-1] * chances, 1) - np.diag(speeds))


def fit(mean: float, scv: float, name: str = "cox2", most: int = 100) -> Phases:
    """Fit two moments as `symq.TwoMoment` does. An scv below 1/most is raised to that."""
    if not (0 < mean < math.inf and -1e-9 < scv < math.inf):
        raise ValueError(f"no law has the mean {mean} and the scv {scv}")
    threshold = {"cox2": 0.5, "gamma": 0.5, "erlang-cox2": 1, "erlang-h2": 1}[name]
    scv = max(scv, 1 / most)
    if abs(scv - 1) < 1e-13:
        return coxian([1 / mean], [])
    if scv < threshold:
        k = max(math.ceil(1 / scv - 1e-12), 2)
        short = (k * scv - math.sqrt(max(k * (1 + scv) - k * k * scv, 0))) / (1 + scv)
        short = short if short > 1e-12 else 0
        return coxian([(k - short) / mean] * k, [*[1] * (k - 2), 1 - short])
    if name == "erlang-h2":
        root = math.sqrt((scv - 1) / (scv + 1))
        chances = np.array([(1 + root) / 2, 1 / ((scv + 1) * (1 + root))])
        return Phases(chances, np.diag(-2 * chances / mean))
    if name == "gamma":
        root = math.sqrt((scv - 0.5) / (scv + 1))
        rest = 1.5 / ((scv + 1) * (1 + root))
        onward = rest * (1 + 2 * root) / (1 + root)
        return coxian([2 * (1 + root) / mean, 2 * rest / mean], [onward])
    return coxian([2 / mean, 1 / (mean * scv)], [0.5 / scv])


def fit_three(first: float, second: float, third: float) -> Phases | None:
    """Return the two-phase Coxian law with three given moments, if there is one."""
    a, b = second / first**2 / 2, third / first**3 / 6
    if abs(a - 1) < 1e-9:
        return None
    # The means of the two phases have this sum and product, in units of the first moment.
    total, product = (b - a) / (a - 1), (b - a * a) / (a - 1)
    if total <= 0 or product <= 0 or total**2 < 4 * product:
        return None
    slow = (total + math.sqrt(total**2 - 4 * product)) / 2
    fast = product / slow
    onward = (1 - fast) / slow
    return coxian([1 / (fast * first), 1 / (slow * first)], [onward]) if 0 < onward <= 1 else None


def maximum(left: Phases, right: Phases) -> Phases:
    """Return the exact law of the larger of two independent times."""
    m, n = left.size, right.size
    moves = np.zeros((m * n + m + n,) * 2)
    moves[: m * n, : m * n] = kron_sum(left.moves, right.moves)
    moves[: m * n, m * n : -n] = np.kron(np.eye(m), right.exits[:, None])
    moves[: m * n, -n:] = np.kron(left.exits[:, None], np.eye(n))
    moves[m * n : -n, m * n : -n], moves[-n:, -n:] = left.moves, right.moves
    alone = [a.start * max(1 - b.start.sum(), 0) for a, b in ((left, right), (right, left))]
    return Phases(np.concatenate([np.kron(left.start, right.start), *alone]), moves)


def maximum_moments(laws: Sequence[Phases], count: int = 2) -> Floats:
    """Return moments of the largest of any number of independent times, by quadrature.

    Refitting after each pair, as in van Vuuren (2007, 2.1.2), would lose variance.
    """
    from scipy import linalg

    nodes, weights = np.polynomial.legendre.leggauss(12)
    powers, totals = np.arange(1, count + 1), np.zeros(count)
    width = 1 / sum(-law.moves.diagonal().min() for law in laws)
    fractions = np.append((nodes + 1) / 2, 1.0)
    steps = [linalg.expm(law.moves * (width * fractions)[:, None, None]) for law in laws]
    rows, time = [law.start for law in laws], 0.0
    while True:
        # Panels double in width after every eight, which keeps pace with any Erlang law.
        for _ in range(8):
            ahead = [row @ step for row, step in zip(rows, steps, strict=True)]
            pending = np.zeros(len(nodes))
            for chances in ahead:
                pending += (1 - pending) * chances[:-1].sum(axis=1)
            times = time + width * fractions[:-1]
            gain = powers * ((times ** (powers[:, None] - 1)) @ (weights * pending)) * width / 2
            totals += gain
            rows, time = [chances[-1] for chances in ahead], time + width
        if np.all(gain <= 1e-17 * totals) and pending[-1] < 1e-17:
            return totals
        steps, width = [step @ step for step in steps], 2 * width
