"""One rational function for a measure over a range, from solves at well-chosen points.

The range is mapped onto (0, 1), and whole powers by which the measure vanishes or blows up at the
ends are divided out. What is left is fitted by the AAA algorithm. Each new solve goes where
successive fits disagree most, and counts as a test of the fit before it joins it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import pairwise
from typing import Any

import flint
import numpy as np
import sympy

from numeric.common.barycentric import Barycentric, Decimals, fit
from symq._algebra.nodes import Expr
from symq._algebra.numbers import log2, to_fmpq, to_fraction, to_rational, value
from symq._algebra.poles import real_roots_between
from symq._algebra.ranges import Range
from symq._errors import ConvergenceError, SymqError

MAX_SOLVES = 300
TESTS = 16
_MARGIN = 10  # by which the error at the tests must beat the tolerance
_SAFETY = 8  # by which the error between the solves may pass the largest at them
_STRIDE = 4  # in log-odds, from the outermost fitted point to the test beyond it
_MAX_STRIDES = 6
_MAX_LANDMARKS = 60
_NEAR_END = 24  # log-odds past the last test
_MAX_SPREAD = 200  # bits between the largest and the smallest value to fit


@dataclass(frozen=True)
class Fitted:
    formula: Expr
    error: float  # estimated for the whole range
    tests: int
    solves: int
    poles: tuple[bool, bool]  # whether the measure blows up at each end
    short: tuple[Fraction | None, Fraction | None]  # where it stops, if before an end
    floor: Callable[[Fraction], Fraction]  # below which an error is not taken relative to the value


class Fitter:
    """`closed` says that the model is stable at all values."""

    def __init__(
        self,
        sample: Callable[[Fraction], Fraction],
        symbol: Expr,
        where: Range,
        tolerance: float,
        closed: bool,
    ) -> None:
        self._sample, self._symbol, self._range = sample, symbol, where
        self._goal, self._closed = tolerance / _MARGIN, closed
        self._known: dict[Fraction, Fraction] = {}
        self._edges = [-where.reach, where.reach]  # of the tests; the fit stops a stride short
        self._powers = [0, 0]
        self._unsolvable: set[int] = set()  # the ends that could not be approached

    def run(self, landmarks: Sequence[Fraction]) -> Fitted:
        for side in (0, 1):
            self._settle(side)
        for x in landmarks[:: len(landmarks) // _MAX_LANDMARKS + 1]:
            while not self._is_fitted(x):
                self._advance(int(x > self._range.middle))
            self._solve(x)
        for share in (0, -0.1, 0.1, -0.25, 0.25, -0.5, 0.5):
            self._solve(self._range.place(share * self._range.reach))
        previous, passed, nodes = None, 0, set[Fraction]()
        while len(self._known) < MAX_SOLVES:
            xs = sorted(x for x in self._known if self._is_fitted(x))
            with localcontext(Context(prec=self._digits(xs))):
                current, nodes = self._fit(xs, nodes)
                if passed >= 3:
                    if result := self._test(current):
                        return result
                    passed, nodes = 0, set()
                    continue
                x, guess = self._most_doubtful(xs, current, previous)
            if x in self._known:
                break
            passed = passed + 1 if self._miss(x, guess) <= self._goal else 0
            previous = current
        raise ConvergenceError(
            f"no rational function reached the tolerance within {len(self._known)} solves; narrow "
            "the range or raise tolerance=."
        )

    def _settle(self, side: int) -> None:
        """Find the whole power of the distance to an end by which the measure goes there."""
        edge, inwards = self._edges[side], 1 - 2 * side
        near, nearer = (self._solve(self._range.place(edge + inwards * n)) for n in (_STRIDE, 0))
        power = log2(near / nearer) / _STRIDE if near * nearer > 0 else 0
        self._powers[side] = round(power)
        if abs(power - round(power)) > 0.1:
            self._advance(side)

    def _advance(self, side: int) -> None:
        self._edges[side] += _STRIDE * (2 * side - 1)
        if abs(self._edges[side]) > self._range.reach + _MAX_STRIDES * _STRIDE:
            raise ConvergenceError(
                f"towards the {('low', 'high')[side]} end, the measure is no rational function, as "
                "a root such as Std is not where it vanishes; move that end inwards, or take Var."
            )
        self._settle(side)

    def _is_fitted(self, x: Fraction) -> bool:
        return self._edges[0] + _STRIDE - 0.1 < self._range.odds(x) < self._edges[1] - _STRIDE + 0.1

    def _digits(self, xs: Sequence[Fraction]) -> int:
        sizes = [log2(self._known[x] / self._outer(x)) for x in xs if self._known[x]] or [0]
        if (spread := max(sizes) - min(sizes)) > _MAX_SPREAD:
            raise ConvergenceError(
                "the measure spans too many orders of magnitude for one rational function; "
                "narrow the range."
            )
        return 70 + 19 * math.ceil(spread / 20)

    def _fit(self, xs: list[Fraction], nodes: set[Fraction]) -> tuple[Barycentric, set[Fraction]]:
        u = _decimals(map(self._range.u, xs))
        values = _decimals(self._known[x] / self._outer(x) for x in xs)
        sizes = _decimals(self._size(x) / self._outer(x) or Fraction(1) for x in xs)
        start = {place for x, place in zip(xs, u, strict=True) if x in nodes}
        found = fit(u, values, sizes, Decimal(self._goal / 20), start)
        return found, {x for x, place in zip(xs, u, strict=True) if place in found.nodes}

    def _most_doubtful(
        self, xs: Sequence[Fraction], current: Barycentric, previous: Barycentric | None
    ) -> tuple[Fraction, Fraction]:
        """Return the next point to solve at, and what the fit predicts there."""
        gaps = list(pairwise(map(self._range.odds, xs)))
        places = [self._range.place((a + b) / 2) for a, b in gaps]
        u = _decimals(map(self._range.u, places))
        try:
            now, before = current(u), (previous or current)(u)
        except ArithmeticError:  # no room is left between two points
            return xs[0], Fraction(0)
        doubts = [
            float(abs(a - b) / (abs(a) + abs(b) or 1)) for a, b in zip(now, before, strict=True)
        ]
        # Favour the widest gaps, in case two poor fits happen to agree.
        widths = np.minimum(np.diff(gaps)[:, 0], 4) ** 2
        best = int(np.argmax((np.array(doubts) + self._goal / 1000) * widths))
        return places[best], Fraction(now[best]) * self._outer(places[best])

    def _test(self, current: Barycentric) -> Fitted | None:
        """Try the formula as it will be printed, at points that it was not fitted to."""
        top, bottom = self._polynomials(current)
        end = math.inf if self._range.high is None else self._range.high
        if poles := real_roots_between(bottom.numer(), self._range.low, end):
            for pole in map(Fraction, poles):
                if self._is_fitted(pole):
                    self._solve(self._range.place(self._range.odds(pole)))
                else:
                    self._advance(int(pole > self._range.middle))
            return None
        formula = self._rounded(top, bottom)

        def miss(x: Fraction) -> float:
            return self._miss(x, value(formula, {self._symbol: x}))

        errors = []
        for side in (0, 1):
            outside = list(map(miss, self._beyond(side)))
            if max(outside) > self._goal or not self._is_settled(current, side):
                self._advance(side)
                return None
            errors += outside
        fresh = self._range.fresh(TESTS, len(self._known))
        errors += [miss(x) for x in fresh if x not in self._known]
        if max(errors) > self._goal:
            return None
        poles_at = (self._powers[0] < 0, self._powers[1] < 0)
        low, high = (
            self._range.place(edge) if side in self._unsolvable else None
            for side, edge in enumerate(self._edges)
        )
        tests, solves = len(errors), len(self._known)
        error = _SAFETY * max(*errors, *map(miss, filter(self._is_fitted, list(self._known))))
        return Fitted(formula, error, tests, solves, poles_at, (low, high), self._floor)

    def _is_settled(self, current: Barycentric, side: int) -> bool:
        """Say whether the fit stays level from its last test to the end, as it should."""
        last = self._range.u(self._range.place(self._edges[side]))
        near, limit = current(_decimals([last, Fraction(side)]))
        return bool(abs(near - limit) <= abs(near) / 20)

    def _beyond(self, side: int) -> list[Fraction]:
        """Return the tests of how the fit extrapolates: near an end, and if possible at it."""
        points = [self._range.place(self._edges[side])]
        end = (self._range.low, self._range.high)[side]
        if not self._closed:  # the model may turn unstable just before the end, and nothing show it
            end = self._range.place(self._edges[side] + _NEAR_END * (2 * side - 1))
        if end is not None and not self._powers[side] and side not in self._unsolvable:
            try:
                self._solve(end)
                points.append(end)
            except SymqError:
                self._unsolvable |= set() if self._closed else {side}
        return points

    def _solve(self, x: Fraction) -> Fraction:
        if x not in self._known:
            self._known[x] = self._sample(x)
        return self._known[x]

    def _miss(self, x: Fraction, guess: Fraction) -> float:
        found, size = self._solve(x), self._size(x)
        return float(min(abs(guess - found) / size, Fraction(1))) if size else float(guess != 0)

    def _size(self, x: Fraction) -> Fraction:
        return max(abs(self._known[x]), self._floor(x))

    def _floor(self, x: Fraction) -> Fraction:
        """Near a change of sign, measure errors against the values on either side."""
        if len({(y > 0) - (y < 0) for y in self._known.values()}) == 1:
            return Fraction(0)
        here = self._range.odds(x)
        known = sorted((self._range.odds(y), found) for y, found in self._known.items())
        for (s, before), (t, after) in pairwise(known):
            if before * after <= 0 and s - 1 <= here <= t + 1:
                return max(abs(found) for r, found in known if s - 1 <= r <= t + 1) / 10
        return Fraction(0)

    def _outer(self, x: Fraction) -> Fraction:
        u = self._range.u(x)
        return u ** self._powers[0] * (1 - u) ** self._powers[1]

    def _polynomials(self, current: Barycentric) -> tuple[Any, Any]:
        """Clear the fractions of the barycentric form, exactly."""
        rising, falling = (
            flint.fmpq_poly(list(map(to_fmpq, line))) for line in self._range.lines()
        )
        top, bottom, product = flint.fmpq_poly([]), flint.fmpq_poly([]), flint.fmpq_poly([1])
        for node, height, weight in zip(*current, strict=True):
            line = rising - (rising + falling) * to_fmpq(Fraction(node))
            share = product * to_fmpq(Fraction(weight))
            top, bottom = top * line + share * to_fmpq(Fraction(height)), bottom * line + share
            product *= line
        return top, bottom

    def _rounded(self, top: Any, bottom: Any) -> Expr:
        """Keep as few digits as leave the function alone, on all the samples."""
        x, (first, last) = self._symbol, self._powers
        rising, falling = (to_rational(a) + to_rational(b) * x for a, b in self._range.lines())
        powers = ((rising, first), (falling, last), (rising + falling, -first - last))
        split = [(*line.as_content_primitive(), n) for line, n in powers]
        number = sympy.Mul(*(content**n for content, _, n in split))
        outer = sympy.Mul(*(line**n for _, line, n in split))
        lead = next(c for c in bottom.coeffs() if c)
        exact = [top * to_fmpq(number) / lead, bottom / lead]
        for digits in range(math.ceil(-math.log10(self._goal)) + 3, 400, 4):
            parts = [_expression(part.coeffs(), x, digits) for part in exact]
            if all(
                abs(value(part, {x: at}) - (true := to_fraction(polynomial(to_fmpq(at)))))
                <= abs(true) * Fraction(self._goal) / 50
                for at in sorted(self._known)[::3]
                for part, polynomial in zip(parts, exact, strict=True)
            ):
                break
        return sympy.Mul(outer, parts[0], 1 / parts[1])


def _expression(coefficients: Sequence[Any], symbol: Expr, digits: int) -> Expr:
    texts = [str(sympy.Float(to_rational(to_fraction(c)), digits)) for c in coefficients]
    # Through text, so that each float is the decimal that it prints as.
    numbers = (int(n) if (n := Decimal(t)) in (-1, 0, 1) else sympy.Float(t, digits) for t in texts)
    return sympy.Add(*(number * symbol**n for n, number in enumerate(numbers)))


def _decimals(numbers: Iterable[Fraction]) -> Decimals:
    return np.array([Decimal(number.numerator) / number.denominator for number in numbers])
