"""A range (low, high) of one parameter x, mapped onto (0, 1) by the Moebius function u with

    u / (1 - u) = (x - low) / (middle - low) * (high - middle) / (high - x).

So u = 1/2 at `middle`. On an infinite range the second factor is 1.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np
import sympy

from symq._algebra.nodes import Expr
from symq._algebra.numbers import log2
from symq._algebra.poles import as_quotient, roots_of
from symq._errors import InputError, quote


@dataclass(frozen=True)
class Range:
    """Places x by its log-odds s, where u = 1/(1 + 2**-s)."""

    low: Fraction
    high: Fraction | None
    middle: Fraction
    reach: int  # the |s| beyond which a measure should have settled into its limit

    @classmethod
    def of(cls, low: Fraction, high: Fraction | None, span: int) -> "Range":
        """`span` is the number of bits between 1 and the model's most extreme scale."""
        if high is None:
            return cls(low, high, low + max(abs(low), Fraction(1)), 12 + span)
        middle, extra = (low + high) / 2, max(math.ceil(log2(high - low)) + span, 0)
        if low > 0 and high > 4 * low:
            middle = Fraction(2) ** round((log2(low) + log2(high)) / 2)
            extra = math.ceil(log2(high / low) / 2)
        return cls(low, high, middle, 10 + extra)

    def place(self, s: float) -> Fraction:
        """Return a number with few digits near the given log-odds."""
        whole = math.floor(s)
        odds = Fraction(round(2 ** (s - whole + 16)), 2**16) * Fraction(2) ** whole
        if self.high is None:
            return self.low + odds * (self.middle - self.low)
        odds *= (self.middle - self.low) / (self.high - self.middle)
        return (self.low + odds * self.high) / (1 + odds)

    def lines(self) -> tuple[tuple[Fraction, Fraction], tuple[Fraction, Fraction]]:
        """Return the constant and the slope of two lines in x, in the ratio of u to 1 - u."""
        below = self.middle - self.low
        if self.high is None:
            return (-self.low / below, 1 / below), (Fraction(1), Fraction(0))
        above = self.high - self.middle
        return (-self.low / below, 1 / below), (self.high / above, -1 / above)

    def u(self, x: Fraction) -> Fraction:
        rising, falling = (constant + slope * x for constant, slope in self.lines())
        return rising / (rising + falling)

    def odds(self, x: Fraction) -> float:
        u = self.u(x)
        return log2(u / (1 - u)) if 0 < u < 1 else math.copysign(math.inf, u - 0.5)

    def fresh(self, count: int, seed: int) -> list[Fraction]:
        """Spread points over the whole range, most densely in its middle."""
        spread = (np.arange(count) + np.random.default_rng(seed).random(count)) / count * 2 - 1
        return [self.place(self.reach * math.sinh(2 * x) / math.sinh(2)) for x in spread]


def landmarks(
    formulas: Iterable[Expr], symbol: Expr, low: Fraction, high: Fraction | float
) -> list[Fraction]:
    """Return the points of a range that lie nearest to a zero of some sum. Refuse a kink."""
    found: set[float] = set()
    for part in {part for f in formulas for part in sympy.preorder_traversal(f)}:
        if not part.has(symbol):
            continue
        for gap in _switches(part):
            zeros = _zeros(gap, symbol) if gap.has(symbol) else []
            if zeros is None or any(not z.imag and low < z.real < high for z in zeros):
                raise InputError(
                    f"{quote(part)} may have a kink in the range, which no rational function "
                    "follows; fit a curve on each side of it."
                )
        for zero in (_zeros(part, symbol) or ()) if part.is_Add else ():
            found |= {zero.real + side * abs(zero.imag) for side in (-1, 0, 1)}
    return [x for x in map(Fraction, sorted(found)) if low < x < high]


def _switches(part: Expr) -> list[Expr]:
    if isinstance(part, sympy.Min | sympy.Max):
        return [a - b for a, b in combinations(part.args, 2)]
    root = part.is_Pow and not part.exp.is_Integer and part.base.is_Pow  # as in sqrt(x^2)
    return [part.base.base] if root else []


def _zeros(formula: Expr, symbol: Expr) -> list[complex] | None:
    with suppress(InputError):
        if formula.free_symbols == {symbol}:
            return roots_of(as_quotient(formula, symbol, {})[0])
    return None
