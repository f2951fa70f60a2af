"""The floating-point series of a chain that falls apart into several closed classes at order 0.

Each class has an anchor. A term is first solved with the anchors at zero. Their weights then follow
from the balance of each class at the next order. Where the classes mix slowly, that step magnifies
rounding which both runs may share, so the shadow is pushed by as much as that rounding could do.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from numeric._balance import Balance
from numeric._series import Past, Recursion, Scaled
from numeric._structure import Pattern
from numeric._types import Floats, Indices, NotConvergedError

_TOLERANCE = 1e-13
_MAX_JUMPS = 1e12  # between classes, until the first is reached


class Separated(Recursion):
    """In `balance` the first anchor is pinned, and the others lead only to it."""

    def __init__(
        self,
        pattern: Pattern,
        rates: Floats,
        balance: Balance,
        method: str,
        omega: float | None,
        anchors: Indices,
    ) -> None:
        super().__init__(pattern, rates, balance, method, omega)
        self._anchors = anchors
        self._slow = [self._factorise(run) for run in (0, 1)]

    def _laws(self) -> tuple[Floats, Floats]:
        zero = np.zeros(self._pattern.size)
        first, second = (self._term(run, zero, zero, 1) for run in (0, 1))
        second += self._push(self._gross(1, second))
        return first / first.sum(), second / second.sum()

    def _terms(
        self, past: Past, exponent: int, laws: tuple[Floats, Floats], start: Scaled | None
    ) -> tuple[Floats, Floats]:
        now, later = (self._sides(past, exponent, lag) for lag in (1, 2))
        first, second = (self._term(run, now[run], later[run], 0) for run in (0, 1))
        gross = self._gross(1, second)
        for k, (_, older, own) in zip(range(2, len(self._tables[1])), past, strict=False):
            gross += np.ldexp(self._gross(k, older), own - exponent)
        second += self._push(gross)
        return first - first.sum() * laws[0], second - second.sum() * laws[1]

    def _term(self, run: int, side: Floats, later: Floats, lead: float) -> Floats:
        """Solve with the first anchor at `lead`. `later` is what older terms add one order on."""
        weights = np.zeros(len(self._anchors))
        weights[0] = lead
        left = self._left(run, self._pinned(run, side, weights), later)
        weights[1:] = linalg.lu_solve(self._slow[run], -left[1:], check_finite=False)
        return self._pinned(run, side, weights)

    def _factorise(self, run: int) -> Sequence[Floats]:
        zero = np.zeros(self._pattern.size)
        units = np.eye(len(self._anchors))
        slow = np.array([self._left(run, self._pinned(run, zero, unit), zero) for unit in units])
        # The diagonal comes out as a difference, and the rest as sums.
        np.fill_diagonal(slow, 0)
        np.fill_diagonal(slow, -slow.sum(axis=1))
        factors, pivots, _ = linalg.lapack.dgetrf(slow[1:, 1:].T)
        jumps = linalg.lu_solve((factors, pivots), slow.diagonal()[1:], 1, check_finite=False)
        if not np.abs(jumps).max() < _MAX_JUMPS:
            raise NotConvergedError("the chain is too close to reducible for floating point")
        return factors, pivots

    def _gross(self, k: int, term: Floats) -> Floats:
        """Return the flow into and out of each state under Q_k, with nothing cancelled."""
        rates, sizes = np.abs(self._tables[1][k]), np.abs(term)
        return self._imbalance(rates, sizes, 2 * self._pattern.outflow(rates) * sizes)

    def _push(self, gross: Floats) -> Floats:
        """Return how far the last bit of some flows could move a term, through the weights."""
        weights = np.zeros(len(self._anchors))
        noise = 2.0**-52 * self._absorbed(0, gross)
        weights[1:] = linalg.lu_solve(self._slow[0], -noise[1:], check_finite=False)
        return self._pinned(0, np.zeros(len(gross)), weights)

    def _left(self, run: int, term: Floats, later: Floats) -> Floats:
        """Return what the order after a term leaves unbalanced in each class."""
        return self._absorbed(run, self._imbalance(self._tables[run][1], term, later.copy()))

    def _absorbed(self, run: int, side: Floats) -> Floats:
        """Return how much of a flow into the states ends in each class."""
        following = self._pinned(run, side, np.zeros(len(self._anchors)))
        return self._imbalance(self._tables[run][0], following, side)[self._anchors]

    def _pinned(self, run: int, side: Floats, weights: Floats) -> Floats:
        term = np.zeros(len(side))
        term[self._anchors] = weights
        # The shadow corrects itself by its own residual.
        for tolerance in (_TOLERANCE, 1e-3)[: run + 1]:
            term += self._solve(self._imbalance(self._tables[run][0], term, side.copy()), tolerance)
            term[self._anchors] = weights
        return term
