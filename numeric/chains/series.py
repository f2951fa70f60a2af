"""The power series of stationary means in floating point, with an estimate of its error.

Each term x_n solves x_n Q_0 = -(x_(n-1) Q_1 + ... + x_(n-d) Q_d), and is stored with an exponent of
its own, so that no order overflows. Only the last d terms are kept.

A shadow of the recursion runs beside it, with the rates and sums disturbed in their last bits, and
corrects each term by its own residual. How far the two drift apart estimates the error.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from numeric.chains.balance import Balance
from numeric.chains.iterative import norm
from numeric.chains.solvers import make_solver
from numeric.common.structure import Pattern
from numeric.common.sweeps import add_imbalance
from numeric.common.types import Floats, NotConvergedError

_TOLERANCE = 1e-13
_SLOW = 1e4  # jumps that a chain takes to forget its start
_POOLED = 10_000  # states
_TINY = 2.0**-960  # entries below it may have lost bits to underflow
Scaled = tuple[Floats, int]  # a vector, times 2 to a power
Past = Sequence[tuple[Floats, Floats, int]]  # the terms of both runs, the latest first


@dataclass
class Means:
    """Order n of reward r is ``runs[0][n][r] * 2**exponents[n]``. The others show the doubt."""

    runs: list[list[list[Fraction]]] = field(default_factory=lambda: [[], [], [], []])
    exponents: list[int] = field(default_factory=list)
    terms: list[Scaled] = field(default_factory=list)  # if they were to be kept
    sweeps: int = 0


class Recursion:
    """`rates[k]` is the table of Q_k for `pattern`, and `balance` holds Q_0."""

    def __init__(
        self, pattern: Pattern, rates: Floats, balance: Balance, method: str, omega: float | None
    ) -> None:
        self._pattern, self._balance, self._means = pattern, balance, Means()
        triangular = balance.pinned is not None and balance.pattern.is_triangular(balance.pinned)
        self._random = np.random.default_rng(0)
        noise = self._random.choice([-2, -1, 1, 2], rates.shape)
        self._tables = rates, rates * (1 + noise * 2.0**-52)
        with np.errstate(all="ignore"):
            self._solver = make_solver(balance, method, omega, self._count)
            self._slow_mode = None if triangular else self._find_slow_mode()
        self._iterating = method not in ("direct", "blocks")
        # A solver weighs flows, so the correction must be finer where a small flow holds much mass.
        self._rough = max(1e-3 * balance.outflow.min() / balance.outflow.max(), _TOLERANCE)

    def run(
        self,
        rewards: Sequence[Floats],
        order: int,
        guess: Callable[[int], Scaled | None],
        keep: bool,
        tick: Callable[[], object],
    ) -> Means:
        """`guess` may offer a start for each term, which saves sweeps if it is close."""
        depth = len(self._tables[0]) - 1
        past: deque[tuple[Floats, Floats, int]] = deque(maxlen=max(depth, 1))
        with np.errstate(all="ignore"):
            laws, underflow = self._laws(), False
            for n in range(order + 1):
                first, second, exponent = self._next(past, laws, guess(n)) if n else (*laws, 0)
                if not (np.isfinite(first.sum()) and np.isfinite(second.sum())):
                    raise NotConvergedError("the solver overflowed")
                past.appendleft((first, second, exponent))
                sizes = np.abs(second)
                underflow |= bool(sizes.min(initial=1, where=sizes > 0) < _TINY)
                self._record(rewards, first, second, exponent, underflow)
                if keep:
                    self._means.terms.append((second, exponent))
                tick()
        return self._means

    def _laws(self) -> tuple[Floats, Floats]:
        base = self._solver.flows / self._balance.outflow
        base /= base.sum()
        shadow = self._corrected(base, None, 0)
        return base, shadow / shadow.sum()

    def _corrected(self, term: Floats, side: Floats | None, gross: Floats | float) -> Floats:
        left = self._imbalance(self._tables[1][0], term, side)
        left += self._noise(gross + np.abs(term) * self._balance.outflow)
        if self._slow_mode is not None:  # which magnifies a residual that may have rounded to zero
            left += 2.0**-52 * np.abs(term) * self._balance.outflow
        shadow = term + self._solve(left, self._rough)
        if self._slow_mode is not None and self._iterating:
            # So rough a solve may miss it. Four times its worst share cannot cancel the correction.
            shadow += 4 * np.abs(left).sum() * self._slow_mode
        return shadow

    def _find_slow_mode(self) -> Floats | None:
        """Return where a unit of flow from all states lingers, if it is slow to mix.

        Finding it shows that every state leads to the anchor in floating point. If some do so too
        seldom, a solver reports a small residual for a law that is far off.
        """
        balance, size = self._balance, self._pattern.size
        flows, anchor = self._solver.flows, self._solver.anchor
        starts, _, source = balance.pattern.unsigned()
        wanted, times = np.full(size, 1 / size), np.zeros(size)
        missing = wanted
        for attempt in range(4):
            times += self._solve(missing, 0.01**attempt / size**0.5 / 100)
            missing = wanted.copy()
            add_imbalance(starts, source, balance.pattern.kind, balance.rates, times, missing)
            missing[anchor] = 0
            jumps = times * balance.outflow
            if (np.abs(missing) + 2.0**-50 * np.abs(jumps) < wanted / 2).all():
                jumps -= jumps.sum() / flows.sum() * flows
                return jumps / balance.outflow if np.abs(jumps).sum() > _SLOW else None
        raise NotConvergedError("the chain is too close to reducible for floating point")

    def _next(
        self,
        past: Past,
        laws: tuple[Floats, Floats],
        start: Scaled | None,
    ) -> tuple[Floats, Floats, int]:
        exponent = max(term[2] for term in past)
        first, second = self._terms(past, exponent, laws, start)
        shift = math.frexp(float(np.abs(first).max()))[1]
        return (
            np.ldexp(first, -shift, out=first),
            np.ldexp(second, -shift, out=second),
            exponent + shift,
        )

    def _terms(
        self, past: Past, exponent: int, laws: tuple[Floats, Floats], start: Scaled | None
    ) -> tuple[Floats, Floats]:
        """Return x_n = y - (y 1) x_0 for both runs, where y is any solution of the recursion."""
        sides = self._sides(past, exponent, 1)
        first = self._warm_solve(
            sides[0], None if start is None else np.ldexp(start[0], start[1] - exponent)
        )
        first -= first.sum() * laws[0]
        second = self._corrected(first, sides[1], self._gross_side(past, exponent, 1))
        return first, self._centred(second, laws[1])

    def _centred(self, shadow: Floats, law: Floats) -> Floats:
        """Take away the multiple of the law that makes a term of the shadow sum to zero."""
        sizes = np.abs(shadow)
        shadow -= shadow.sum() * law
        shadow += self._noise(sizes) + self._noise(sizes.sum(keepdims=True)) * law
        return shadow

    def _noise(self, sizes: Floats) -> Floats:
        """Draw a rounding error for sums of such sizes, as both runs may drop the same bits."""
        if len(sizes) < _POOLED or len(sizes) != self._pattern.size:
            return self._draws(len(sizes)) * sizes
        start = self._random.integers(_POOLED)
        return self._pool[start : start + len(sizes)] * sizes

    def _draws(self, count: int) -> Floats:
        draws = self._random.uniform(-1, 1, count)
        return np.ldexp(draws + np.sign(draws), -53)

    @cached_property
    def _pool(self) -> Floats:
        """Draws for a large chain, where fresh ones would cost as much as the sweeps."""
        return self._draws(self._pattern.size + _POOLED)

    def _gross_side(self, past: Past, exponent: int, lag: int) -> Floats:
        """Return the shadow's side as in `_sides`, but with nothing cancelled."""
        gross = np.zeros(self._pattern.size)
        for k, (_, term, own) in zip(range(lag, len(self._tables[1])), past, strict=False):
            gross += np.ldexp(self._gross(k, term), own - exponent)
        return gross

    def _gross(self, k: int, term: Floats) -> Floats:
        """Return the flow into and out of each state under Q_k."""
        rates, sizes = np.abs(self._tables[1][k]), np.abs(term)
        return self._imbalance(rates, sizes, 2 * self._pattern.outflow(rates) * sizes)

    def _sides(self, past: Past, exponent: int, lag: int) -> list[Floats]:
        """Return x_(n-1) Q_lag + x_(n-2) Q_(lag+1) + ... for each run, over 2^exponent."""
        sides = [np.zeros(self._pattern.size) for _ in self._tables]
        for k, (*vectors, own) in zip(range(lag, len(self._tables[0])), past, strict=False):
            for table, vector, side in zip(self._tables, vectors, sides, strict=True):
                self._imbalance(np.ldexp(table[k], own - exponent), vector, side)
        return sides

    def _warm_solve(self, rhs: Floats, start: Floats | None) -> Floats:
        if start is not None:
            left = self._imbalance(self._tables[0][0], start, rhs.copy())
            if 0 < norm(left) < norm(rhs):
                return start + self._solve(left, min(_TOLERANCE * norm(rhs) / norm(left), 0.5))
        return self._solve(rhs, _TOLERANCE)

    def _solve(self, rhs: Floats, tolerance: float) -> Floats:
        flows = self._solver.solve(rhs, tolerance)
        flows /= self._balance.outflow
        return flows

    def _imbalance(self, rates: Floats, weights: Floats, out: Floats | None = None) -> Floats:
        out = np.zeros(len(weights)) if out is None else out
        if rates.any():
            starts, _, source = self._pattern.unsigned()
            add_imbalance(starts, source, self._pattern.kind, rates, weights, out)
        return out

    def _record(
        self,
        rewards: Sequence[Floats],
        first: Floats,
        second: Floats,
        exponent: int,
        underflow: bool,
    ) -> None:
        plain, sizes = np.zeros((2, len(rewards)))
        for k, reward in enumerate(rewards):
            terms = reward * first
            plain[k] = terms.sum()
            sizes[k] = np.abs(terms, out=terms).sum()
            sizes[k] += 2.0**53 * _TINY * np.abs(reward).sum() if underflow else 0
        best, *others = self._means.runs
        totals = [np.sum(reward * second) for reward in rewards]
        if not np.isfinite([*totals, *sizes]).all():
            raise NotConvergedError("the solver overflowed")
        best.append([Fraction(total) for total in totals])
        # The two runs may round alike, so the first also gets several draws of rounding noise.
        for run in others:
            pairs = zip(plain, self._noise(sizes), strict=True)
            run.append([Fraction(mean) + Fraction(noise) for mean, noise in pairs])
        self._means.exponents.append(exponent)

    def _count(self) -> None:
        self._means.sweeps += 1


def shifted(terms: Sequence[Scaled], distance: float, n: int) -> Scaled | None:
    """Return sum_(m >= n) binomial(m, n) distance^(m - n) x_m: term n about a shifted point."""
    if n >= len(terms):
        return None
    vector, exponent = terms[n][0].copy(), terms[n][1]
    for m in range(n + 1, len(terms)) if distance else ():
        size = (
            math.log2(math.comb(m, n)) + (m - n) * math.log2(abs(distance)) + terms[m][1] - exponent
        )
        if size > 60:  # far outside the radius of convergence
            return None
        vector += math.copysign(1, distance) ** (m - n) * 2.0**size * terms[m][0]
    return vector, exponent
