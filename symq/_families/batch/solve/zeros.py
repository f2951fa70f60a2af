"""The zeros of f(z) = det(z^c - T_c(A(z))) in the closed unit disc, each in a proven ball.

Rouché's theorem on a circle just beyond 1 gives their number: c for each arrival phase. It also
shows that a disc of radius r about a holds m of them if, with f_k the Taylor coefficients,

    |f_m(z)| r^m > sum of |f_k(a)| r^k over k < m,    for all z in the disc.

The balls are disjoint, so when their shares add up no zero is missing.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from symq._algebra.balls import acb, arb, working
from symq._algebra.nodes import Expr
from symq._algebra.numbers import log2, value
from symq._algebra.rings import Item
from symq._errors import ConvergenceError
from symq._families.batch.queue.queue import (
    Arrivals,
    load_of,
    period_of,
    require_stable,
    zeros_at_one,
)
from symq._families.batch.solve.zero_guesses import locate, polish
from symq._families.batch.transforms.kernel import Kernel

_ATTEMPTS = 4
_NEAR = 1e-5


@dataclass(frozen=True)
class KernelZero:
    """A real zero, or the upper one of a conjugate pair."""

    ball: Item
    multiplicity: int
    paired: bool


class Zeros:
    def __init__(self, capacity: int, arrivals: Arrivals, service: Expr) -> None:
        load = load_of(capacity, arrivals, service)
        require_stable(load)
        self._shape = capacity, arrivals, service
        self.ones = zeros_at_one(arrivals, service)
        self._gap: Fraction = value(1 - load, {})
        self._guard = 40 - int(log2(self._gap))
        self._attempt = 0
        self._last: tuple[int, list[KernelZero]] = (0, [])
        self._guess()

    def _guess(self) -> None:
        with working((2 * self._guard + 48) << self._attempt):
            self.radius = Kernel(*self._shape).rouche_radius(self._gap)
        bits = (2 * self._guard + 48 * len(self._shape[1])) << self._attempt
        with working(bits):
            kernel = Kernel(*self._shape)
            self._at_origin = 0
            if kernel.taylor(acb(0), 1)[0].contains(0):
                terms = kernel.taylor(acb(0), kernel.capacity * kernel.phases)
                self._at_origin = next((k for k, t in enumerate(terms) if not t.contains(0)), 0)
            self._guesses: list[tuple[Item, int]] = locate(
                kernel, self._at_origin, self.ones, self._attempt
            )

            if self._gap < _NEAR:
                self._snap(period_of(*self._shape[:2]))

    def _snap(self, period: int) -> None:
        """Near load 1, a zero on the circle has a twin outside that floats cannot tell from it."""
        for k in range(1, period // 2 + 1):
            exact = -1 + 0j if 2 * k == period else (acb(2 * k) / period).exp_pi_i().mid()
            far = [pair for pair in self._guesses if abs(complex(pair[0] - exact)) > _NEAR]
            self._guesses = [*far, (exact, self.ones)]

    def crowding(self) -> int:
        """Estimate the bits that a linear system on these zeros loses."""
        sizes = (max(abs(complex(z)), 1e-300) for z, _ in self._guesses)
        return int(-3 * sum(map(math.log2, sizes)))

    def inside(self, bits: int) -> list[KernelZero]:
        """Return every zero but z = 1, to a relative error of 2**-bits (absolute, at 0)."""
        while self._last[0] < bits:
            if (zeros := self._prove(bits)) is not None:
                self._last = bits, zeros
            elif self._attempt + 1 < _ATTEMPTS:
                self._attempt += 1
                self._guess()
            else:
                raise ConvergenceError(
                    "the zeros in the unit disc could not be told apart; change a parameter "
                    "slightly, and check that each Pgf is a generating function."
                )
        return self._last[1]

    def dominant(self, bits: int) -> Item | None:
        with working(bits + 3 * self._guard):
            return Kernel(*self._shape).dominant(self.radius, bits + self._guard)

    def _prove(self, bits: int) -> list[KernelZero] | None:
        wanted = [*self._guesses, *([(0, self._at_origin)] if self._at_origin else [])]
        zeros: list[KernelZero] = []
        # A zero of multiplicity m moves by the m-th root of a rounding error.
        for multiplicity in sorted({m for _, m in wanted}):
            guesses = [z for z, m in wanted if m == multiplicity]
            base = (bits + self._guard) << self._attempt
            for precision in dict.fromkeys((base, base * multiplicity)):
                with working(precision):
                    kernel = Kernel(*self._shape)
                    found = [_enclose(kernel, z, multiplicity, bits, precision) for z in guesses]
                if all(found):
                    break
            else:
                return None
            zeros += filter(None, found)
        count = self.ones + sum(zero.multiplicity * (1 + zero.paired) for zero in zeros)
        with working(bits + 2 * self._guard):
            within = all(abs(zero.ball) < self.radius for zero in zeros)
        if count == self._shape[0] * len(self._shape[1]) and within and _disjoint(zeros):
            return zeros
        return None


@lru_cache(maxsize=64)
def zeros_of(capacity: int, arrivals: Arrivals, service: Expr) -> Zeros:
    """Share the zeros among models that differ only in threshold, timer or small batches."""
    return Zeros(capacity, arrivals, service)


def _enclose(
    kernel: Kernel, guess: Item, count: int, bits: int, precision: int
) -> KernelZero | None:
    """Prove that a small disc holds `count` zeros: there one Taylor term outweighs those before."""
    centre = polish(kernel, guess, count, precision) if guess else acb(0)
    if not guess.imag:
        centre = acb(centre.real)
    lower = kernel.taylor(centre, count)
    if all(term.is_zero() for term in lower):
        radius = arb(0)
    else:
        radius = (abs(centre).lower() if guess else arb(1)) * arb(2) ** (-bits - 2)
    ball = centre + acb(arb(0, radius), arb(0, radius))
    # Over the whole ball, this coefficient also covers the remainder.
    lead = abs(kernel.taylor(ball, count + 1)[count])
    rest = (
        sum(abs(term) * radius ** (k - count) for k, term in enumerate(lower)) if radius > 0 else 0
    )
    return KernelZero(ball, count, bool(guess.imag)) if lead > rest else None


def _disjoint(zeros: list[KernelZero]) -> bool:
    upper = [zero.ball for zero in zeros if zero.paired]
    if not all(ball.imag > 0 for ball in upper):
        return False
    balls = [acb(1), *(zero.ball for zero in zeros)]
    points = np.array([complex(ball) for ball in balls])
    reach = 1e-9 + 4 * max(float(ball.rad()) for ball in balls)
    close = np.argwhere(np.triu(abs(points[:, None] - points) < reach, 1))
    return not any(balls[i].overlaps(balls[j]) for i, j in close)
