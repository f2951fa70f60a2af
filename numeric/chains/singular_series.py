"""The floating-point series of a chain that falls apart into several closed classes at order 0.

Each class has an anchor. A term is first solved with the anchors at zero. Their weights then follow
from the balance of each class at the next order. Where the classes mix slowly, that step magnifies
rounding which both runs may share, so the shadow is pushed by as much as that rounding could do.

With Q_k and x_n as in `series`, let H[i, c] be the chance that Q_0 leads from state i into class c.
As Q_0 H = 0, the equation of order n + 1 can be solved only if

    (x_n Q_1 + x_(n-1) Q_2 + ...) H = 0,

which is linear in the anchors' weights in x_n, with the same matrix at every order.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from numeric.chains.balance import Balance
from numeric.chains.series import Past, Recursion, Scaled
from numeric.common.structure import Pattern
from numeric.common.types import Floats, Indices, NotConvergedError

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
        self._leaks = np.zeros(len(anchors))  # flow that rounding loses, from a unit in each class
        self._slow = [self._factorise(run) for run in (0, 1)]

    def _laws(self) -> tuple[Floats, Floats]:
        zero = np.zeros(self._pattern.size)
        first, second = (self._term(run, zero, zero, 1) for run in (0, 1))
        second += self._push(second, zero, zero)
        return first / first.sum(), second / second.sum()

    def _terms(
        self, past: Past, exponent: int, laws: tuple[Floats, Floats], start: Scaled | None
    ) -> tuple[Floats, Floats]:
        now, later = (self._sides(past, exponent, lag) for lag in (1, 2))
        first, second = (self._term(run, now[run], later[run], 0) for run in (0, 1))
        second += self._push(second, *(self._gross_side(past, exponent, lag) for lag in (1, 2)))
        return first - first.sum() * laws[0], self._centred(second, laws[1])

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
        self._leaks = np.maximum(self._leaks, np.abs(slow.sum(axis=1)))
        # The diagonal comes out as a difference, and the rest as sums.
        np.fill_diagonal(slow, 0)
        np.fill_diagonal(slow, -slow.sum(axis=1))
        factors, pivots, _ = linalg.lapack.dgetrf(slow[1:, 1:].T)
        jumps = linalg.lu_solve((factors, pivots), slow.diagonal()[1:], 1, check_finite=False)
        if not np.abs(jumps).max() < _MAX_JUMPS:
            raise NotConvergedError("the chain is too close to reducible for floating point")
        return factors, pivots

    def _push(self, term: Floats, now: Floats, later: Floats) -> Floats:
        """Return how far the last bits of the flows could move a term. The sides are gross."""
        noise = self._noise(now + self._gross(0, term))
        later = 2.0**-52 * (later + self._gross(1, term))
        later[self._anchors] += self._leaks * np.abs(term[self._anchors])
        return self._term(0, noise, later, 0)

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
        for tolerance in (_TOLERANCE, self._rough)[: run + 1]:
            term += self._solve(self._imbalance(self._tables[run][0], term, side.copy()), tolerance)
            term[self._anchors] = weights
        return term
