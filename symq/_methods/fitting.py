"""One rational function for a measure over a range, from solves at well-chosen points.

The range is mapped onto (0, 1), and whole powers by which the measure vanishes or blows up at the
ends are divided out. What is left is fitted by the AAA algorithm. Each new solve goes where
successive fits disagree most, and counts as a test of the fit before it joins it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import flint
import numpy as np
import sympy

from numeric._barycentric import Barycentric, fit
from numeric._types import Floats
from symq._algebra.nodes import Expr
from symq._algebra.numbers import log2, to_float, to_rational, value
from symq._algebra.poles import real_roots_between
from symq._errors import ConvergenceError
from symq._progress import steps

MAX_SOLVES = 300
TESTS = 16
_MARGIN = 5  # by which the error at the tests must beat the tolerance


@dataclass(frozen=True)
class Range:
    """Places x in a range by its log-odds s: u = 1/(1 + 2**-s) is a Moebius function of x."""

    low: Fraction
    high: Fraction | None
    middle: Fraction
    reach: float  # the largest |s| that is sampled

    @classmethod
    def of(cls, low: Fraction, high: Fraction | None, span: int) -> "Range":
        """`span` is the number of bits between 1 and the model's most extreme scale."""
        if high is None:
            return cls(low, high, low + max(abs(low), Fraction(1)), 14 + span)
        middle, extra = (low + high) / 2, max(math.ceil(log2(high - low)) + span, 0)
        if low > 0 and high > 4 * low:
            middle = Fraction(2) ** round((log2(low) + log2(high)) / 2)
            extra = math.ceil(log2(high / low) / 2)
        return cls(low, high, middle, 12 + extra)

    def place(self, s: float) -> Fraction:
        """Return a number with few digits near the given log-odds."""
        whole = math.floor(s)
        odds = Fraction(round(2 ** (s - whole + 16)), 2**16) * Fraction(2) ** whole
        if self.high is None:
            return self.low + odds * (self.middle - self.low)
        odds *= (self.middle - self.low) / (self.high - self.middle)
        return (self.low + odds * self.high) / (1 + odds)

    def sides(self) -> tuple[Any, Any]:
        """Return the linear polynomials in x that are proportional to u and to 1 - u."""
        x, low, middle = flint.fmpq_poly([0, 1]), _q(self.low), _q(self.middle)
        if self.high is None:
            return (x - low) / (middle - low), flint.fmpq_poly([1])
        return (x - low) / (middle - low), (_q(self.high) - x) / (_q(self.high) - middle)

    def fresh(self, count: int, seed: int) -> list[Fraction]:
        """Spread points over the whole range, most densely in its middle."""
        spread = (np.arange(count) + np.random.default_rng(seed).random(count)) / count * 2 - 1
        return [self.place(self.reach * math.sinh(2 * x) / math.sinh(2)) for x in spread]


@dataclass(frozen=True)
class Fitted:
    formula: Expr
    degree: int
    error: float  # the largest at the final tests
    solves: int
    poles: tuple[bool, bool]  # whether the measure blows up at each end
    scale: Callable[[Fraction], Fraction]  # below which an error is not taken relative to the value


def fit_curve(
    sample: Callable[[Fraction], Fraction], symbol: Expr, span: Range, tolerance: float
) -> Fitted:
    with steps("fitting") as tick:

        def solve(x: Fraction) -> Fraction:
            tick()
            return sample(x)

        return _Fitter(solve, symbol, span, tolerance).run()


class _Fitter:
    def __init__(
        self, sample: Callable[[Fraction], Fraction], symbol: Expr, span: Range, tolerance: float
    ) -> None:
        self._sample, self._symbol, self._range, self._goal = (
            sample,
            symbol,
            span,
            tolerance / _MARGIN,
        )
        self._known: dict[Fraction, Fraction] = {}
        self._rising, self._falling = span.sides()
        self._ends = [self._power_at(side * span.reach) for side in (-1, 1)]
        for s in (
            0,
            *(side * span.reach * share for side in (-1, 1) for share in (0.1, 0.25, 0.5)),
        ):
            self._solve(span.place(s))
        self._factors = [
            (self._rising, self._ends[0]),
            (self._falling, self._ends[1]),
            (self._rising + self._falling, -sum(self._ends)),
            *self._trend(),
        ]

    def run(self) -> Fitted:
        places = np.linspace(-self._range.reach, self._range.reach, 3001)
        grid = 1 / (1 + 2.0**-places)
        previous, passed = None, 0
        while len(self._known) < MAX_SOLVES:
            u, g, size = self._data()
            current = fit(u, g, size, self._goal / 20)
            if passed >= 3 and (result := self._test(current)):
                return result
            passed %= 3
            # Favour the widest gaps, in case two poor fits happen to agree.
            gaps = np.abs(places[:, None] - np.log2(u / (1 - u))).min(axis=1)
            doubt = (
                np.abs(current(grid) - previous(grid)) / np.interp(grid, u, size) if previous else 1
            )
            score = np.nan_to_num(
                (np.minimum(doubt, 1) + self._goal / 1000) * np.minimum(gaps, 2) ** 2
            )
            x = self._range.place(places[np.argmax(score)])
            if x in self._known:
                break
            guess = Fraction(
                float(np.nan_to_num(current(np.array([self._u(x)]))[0]))
            ) * self._outer(x)
            passed = passed + 1 if self._miss(x, guess) <= self._goal else 0
            previous = current
        raise ConvergenceError(
            f"no rational function reached the tolerance within {len(self._known)} solves; narrow "
            "the range or raise tolerance=. A root, as in Std, fits badly where it vanishes."
        )

    def _test(self, current: Barycentric) -> Fitted | None:
        """Try the formula as it will be printed, at points that it was not fitted to."""
        top, bottom = self._polynomials(current)
        formula = self._rounded(top, bottom)
        end = math.inf if self._range.high is None else self._range.high
        if poles := real_roots_between(self._inner_bottom.numer(), self._range.low, end):
            for pole in poles:
                if self._range.low < pole < end:
                    self._solve(Fraction(pole).limit_denominator(2**60))
            return None
        points = [x for x in self._range.fresh(TESTS, len(self._known)) if x not in self._known]
        error = max(self._miss(x, value(formula, {self._symbol: x})) for x in points)
        if error > self._goal:
            return None
        low, high = (power < 0 for power in self._ends)
        degree = max(top.degree(), bottom.degree())
        return Fitted(formula, degree, error, len(self._known), (low, high), self._floor)

    def _solve(self, x: Fraction) -> Fraction:
        if x not in self._known:
            self._known[x] = self._sample(x)
        return self._known[x]

    def _miss(self, x: Fraction, guess: Fraction) -> float:
        found = self._solve(x)
        size = max(abs(found), self._floor(x))
        return float(min(abs(guess - found) / size, Fraction(1))) if size else float(guess != 0)

    def _floor(self, x: Fraction) -> Fraction:
        """Near a change of sign, measure errors against the values on either side."""
        xs = sorted(self._known)
        crossings = [(a, b) for a, b in pairwise(xs) if self._known[a] * self._known[b] <= 0]
        here = self._odds(x)
        if not any(self._odds(a) - 1 <= here <= self._odds(b) + 1 for a, b in crossings):
            return Fraction(0)
        return (
            max(
                abs(self._known[y])
                for y in xs
                if abs(self._odds(y) - here) <= 2 or y in crossings[0]
            )
            / 10
        )

    def _power_at(self, s: float) -> int:
        """Return the whole power of the distance to an end by which the measure goes there."""
        near, nearer = (self._solve(self._range.place(t)) for t in (s - math.copysign(1, s), s))
        return round(log2(near / nearer)) if near * nearer > 0 else 0

    def _trend(self) -> Iterator[tuple[Any, int]]:
        """Divide out a power law that spans more orders of magnitude than floats can fit."""
        xs = sorted(self._known)
        sizes = [log2(self._known[x]) for x in xs if self._known[x]]
        if self._range.low <= 0 or any(self._ends) or len(sizes) < len(xs) or np.ptp(sizes) < 14:
            return
        first, last = (
            round((sizes[b] - sizes[a]) / log2(xs[b] / xs[a])) for a, b in ((0, 2), (-3, -1))
        )
        yield flint.fmpq_poly([0, 1]), first
        yield flint.fmpq_poly([_q(self._range.middle), 1]), last - first

    def _outer(self, x: Fraction) -> Fraction:
        return math.prod((_f(p(_q(x))) ** n for p, n in self._factors), start=Fraction(1))

    def _odds(self, x: Fraction) -> float:
        return log2(_f(self._rising(_q(x)) / self._falling(_q(x))))

    def _u(self, x: Fraction) -> float:
        return float(_f(self._rising(_q(x)) / (self._rising + self._falling)(_q(x))))

    def _data(self) -> tuple[Floats, Floats, Floats]:
        xs = sorted(self._known)
        g = np.array([to_float(self._known[x] / self._outer(x)) for x in xs])
        size = np.abs(g)
        if (g[1:] * g[:-1] <= 0).any():
            size = np.array(
                [to_float(max(abs(self._known[x]), self._floor(x)) / self._outer(x)) for x in xs]
            )
        return np.array([self._u(x) for x in xs]), g, np.where(size > 0, size, 1)

    def _polynomials(self, current: Barycentric) -> tuple[Any, Any]:
        """Clear the fractions of the barycentric form, exactly."""
        total = self._rising + self._falling
        top, bottom, product = flint.fmpq_poly([]), flint.fmpq_poly([]), flint.fmpq_poly([1])
        for node, height, weight in zip(
            current.nodes, current.values, current.weights, strict=True
        ):
            line = self._rising - total * _q(Fraction(node))
            share = product * _q(Fraction(weight))
            top, bottom = top * line + share * _q(Fraction(height)), bottom * line + share
            product *= line
        self._inner_bottom = bottom
        return top, bottom

    def _rounded(self, top: Any, bottom: Any) -> Expr:
        """Keep as few digits as leave the function alone, on all the samples."""
        lead = next(c for c in bottom.coeffs() if c)
        outer = sympy.Mul(
            *(_expression(p.coeffs(), self._symbol, None) ** n for p, n in self._factors)
        )
        for digits in range(math.ceil(-math.log10(self._goal)) + 3, 200, 4):
            parts = [_expression((p / lead).coeffs(), self._symbol, digits) for p in (top, bottom)]
            if all(
                abs(value(part, {self._symbol: x}) - (exact := _f(p(_q(x)) / lead)))
                <= abs(exact) * Fraction(self._goal) / 50
                for x in sorted(self._known)[::3]
                for part, p in zip(parts, (top, bottom), strict=True)
            ):
                break
        return sympy.Mul(outer, parts[0], 1 / parts[1])


def _expression(coefficients: Sequence[Any], symbol: Expr, digits: int | None) -> Expr:
    numbers = [to_rational(_f(c)) for c in coefficients]
    if digits is not None:
        # Through text, so that the float is the decimal that it prints as.
        numbers = [
            n if n in (0, 1) else sympy.Float(str(sympy.Float(n, digits)), digits) for n in numbers
        ]
    return sympy.Add(*(number * symbol**n for n, number in enumerate(numbers)))


def _q(number: Fraction) -> Any:
    return flint.fmpq(number.numerator, number.denominator)


def _f(number: Any) -> Fraction:
    return Fraction(int(number.p), int(number.q))
