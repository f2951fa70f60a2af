"""Iteration on a stiff chain, whose states fall into clusters that it leaves only slowly.

Sweeps soon settle how a cluster's flow is spread over its states, but hardly move flow between
clusters. That is left to a direct solve of the chain of clusters, which preconditions BiCGStab.

With J as in `balance`, and s_i the share of state i in the flow of its cluster, the chain of
clusters jumps from A to B with the chance

    sum_(i in A) sum_(j in B) s_i J[j, i].
"""

import math
from collections.abc import Callable
from threading import Lock

import numpy as np

from numeric.chains.balance import Balance
from numeric.chains.direct import Direct
from numeric.chains.iterative import Krylov, norm
from numeric.common.compile import compiled
from numeric.common.structure import Pattern
from numeric.common.sweeps import Rows
from numeric.common.types import Floats, Indices, NotConvergedError

_SETTLING = 18  # sweeps each way, before the spread within the clusters is taken as known
_FEW = 3000  # clusters, up to which solving them again costs next to nothing
_MAX_BANDWIDTH = 1500  # of the chain of clusters
_MAX_STEPS = 250
_FLOOR = 1e-120  # of a share, which keeps every cluster in play


class Aggregated(Krylov):
    """Works on the same transformed equations as `Krylov`, which takes over if this fails."""

    def __init__(self, balance: Balance, tick: Callable[[], object], clusters: Indices) -> None:
        self._clusters, self._coarse_lock = clusters, Lock()
        self._law: Floats | None = None
        self._usable = True
        super().__init__(balance, tick)

    def _stationary(self, tolerance: float) -> Floats:
        if self._usable:
            try:
                law = self._prepare() if self._law is None else self._law
                self._law = law = law + self._bicgstab(-self._apply(law), tolerance * norm(law))
                if law.sum() > np.abs(law).sum() / 2:
                    return self._sweep(law.copy(), forward=False)
            except NotConvergedError:
                pass
            self._usable = False
        return super()._stationary(tolerance)

    def _iterate(self, rhs: Floats, tolerance: float) -> Floats:
        if self._usable:
            swept = self._sweep(rhs.copy(), forward=True)
            try:
                return self._sweep(self._bicgstab(swept, tolerance * norm(swept)), forward=False)
            except NotConvergedError:
                self._usable = False
        return super()._iterate(rhs, tolerance)

    def _prepare(self) -> Floats:
        """Factorise the chain of clusters, and return a rough law."""
        clusters = self._clusters
        count, order = int(clusters.max()) + 1, np.argsort(clusters, kind="stable")
        rounds, law = 3 if count <= _FEW else 1, np.ones(len(clusters))
        for _ in range(rounds):
            for _ in range(_SETTLING // rounds):
                law -= self._apply(law)
            np.maximum(law, 0, out=law)
            flows = self._sweep(law.copy(), forward=False)
            flows = np.maximum(flows, _FLOOR * flows.max())
            totals = np.bincount(clusters, flows)[clusters]
            source, target, chances = _lumped(self._rows, clusters, order, flows / totals)
            pattern = Pattern(count, source, target, np.arange(len(source)))
            if len(np.unique(source)) < count or pattern.bandwidth > _MAX_BANDWIDTH:
                raise NotConvergedError("the clusters make no chain that can be solved directly")
            coarse = Balance(pattern, chances)
            self._coarse, self._stay, self._shape = Direct(coarse), coarse.stay, law / totals
            shares = self._coarse.flows * self._stay
            law = self._shape * np.maximum(shares / shares.max(), _FLOOR)[clusters]
        self._down = _downward(self._rows)
        return law

    def _precondition(self, vector: Floats) -> Floats:
        sums = _gather(self._clusters, self._down, vector, len(self._stay))
        with self._coarse_lock:
            shares = self._coarse.solve(sums, 0) * self._stay
        return _spread(self._clusters, self._shape, shares, vector)

    def _bicgstab(self, rhs: Floats, goal: float) -> Floats:
        x, r, steps = np.zeros(len(rhs)), rhs.copy(), 0
        left = norm(r)
        if not math.isfinite(left):
            raise NotConvergedError("the solver overflowed")
        # The residual of the recurrence can drift from the true one, so restart from that.
        while left > goal:
            shadow, p, start = r.copy(), r.copy(), left
            rho = left * left
            while left > goal and steps < _MAX_STEPS and rho:
                y = self._precondition(p)
                v = self._apply(y)
                alpha = rho / _dot(shadow, v)
                left, steps = _step(x, r, alpha, y, v), steps + 1
                if not left > goal:
                    break
                z = self._precondition(r)
                t = self._apply(z)
                omega = _dot(t, r) / _dot(t, t)
                left = _step(x, r, omega, z, t)
                last, rho = rho, float(_dot(shadow, r))
                _turn(p, r, v, rho / last * alpha / omega, omega)
            r = rhs - self._apply(x)
            left = norm(r)
            if left <= max(10 * goal, 1e-14 * norm(x)):
                return x
            if not left < start / 10:
                if left <= 1e-9 * norm(rhs):  # rounding allows no more
                    return x
                raise NotConvergedError("the clusters do not help")
        return x


def _dot(a: Floats, b: Floats) -> np.float64:
    return np.float64(np.einsum("i,i", a, b))  # without waking the threads of BLAS


@compiled
def _step(x: Floats, r: Floats, size: float, direction: Floats, image: Floats) -> float:
    left = 0.0
    for j in range(len(x)):
        x[j] += size * direction[j]
        r[j] -= size * image[j]
        left += r[j] * r[j]
    return math.sqrt(left)


@compiled
def _turn(p: Floats, r: Floats, v: Floats, beta: float, omega: float) -> None:
    for j in range(len(p)):
        p[j] = r[j] + beta * (p[j] - omega * v[j])


@compiled
def _gather(clusters: Indices, weights: Floats, vector: Floats, count: int) -> Floats:
    sums = np.zeros(count)
    for j in range(len(vector)):
        sums[clusters[j]] += weights[j] * vector[j]
    return sums


@compiled
def _spread(clusters: Indices, shape: Floats, shares: Floats, vector: Floats) -> Floats:
    out = np.empty(len(vector))
    for j in range(len(vector)):
        out[j] = vector[j] + shape[j] * shares[clusters[j]]
    return out


@compiled
def _downward(rows: Rows) -> Floats:
    """Return each state's chance of a jump down: the weights that the transformed sweeps keep."""
    starts, splits, source, kind, rates, stay = rows
    down = np.zeros(len(stay))
    for j in range(len(stay)):
        for k in range(splits[j], starts[j + 1]):
            down[source[k]] += rates[kind[k]] * stay[source[k]]
    return down


@compiled
def _lumped(
    rows: Rows, clusters: Indices, order: Indices, shape: Floats
) -> tuple[Indices, Indices, Floats]:
    """Return the jumps between clusters: source, target and chance. `order` sorts the clusters."""
    starts, _, source, kind, rates, stay = rows
    before, after, chances = [0][:0], [0][:0], [0.0][:0]
    latest = np.full(clusters.max() + 1, -1)  # each cluster's last jump in the lists
    for j in order:
        for k in range(starts[j], starts[j + 1]):
            i = source[k]
            own = clusters[i]
            if own == clusters[j]:
                continue
            if latest[own] < 0 or after[latest[own]] != clusters[j]:
                latest[own] = len(chances)
                before.append(own)
                after.append(clusters[j])
                chances.append(0.0)
            chances[latest[own]] += rates[kind[k]] * stay[i] * shape[i]
    return np.array(before), np.array(after), np.array(chances)
