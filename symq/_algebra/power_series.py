"""Truncated series in one variable t that know how far they are right.

Several small parameters become one: each is its expansion point plus t times its offset, and the
coefficient of t**n is the part of total degree n.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import sympy

from symq._algebra.expansion_point import Point
from symq._algebra.field import Element, Field
from symq._algebra.nodes import Expr, Mean, build, power
from symq._algebra.numbers import to_fraction
from symq._errors import InputError, quote

# Orders of cancellation after which a divisor is taken to be identically zero.
MAX_CANCELLATION = 64


class TooShortError(Exception):
    """A divisor, or the argument of a root, is zero as far as it is known."""


@dataclass(frozen=True)
class Laurent:
    """t**start * (terms[0] + terms[1]*t + ...) + O(t**stop), with terms[0] not zero."""

    start: Fraction
    terms: Sequence[Element]

    @property
    def stop(self) -> Fraction:
        return self.start + len(self.terms)


class Expander:
    """Expands formulas about a point, keeping `length` terms of each parameter."""

    def __init__(self, field: Field, point: Point, length: int) -> None:
        self._field, self._point, self._length = field, point, length
        self._leaves: dict[Expr, Laurent] = {}
        self.one_sided = False  # whether a root of a vanishing series made t >= 0 necessary
        for axis in point.axes:
            offset = field.convert(axis.symbol) if len(point.symbols) > 1 else field.one
            if axis.infinite:
                leaf = self.series([field.one / offset, *self._padding()], Fraction(-1))
            else:
                slope = -offset if axis.falling else offset
                leaf = self.series([field.convert(axis.at), slope, *self._padding()])
            self._leaves[axis.symbol] = leaf

    def series(self, terms: Sequence[Element], start: Fraction = Fraction(0)) -> Laurent:
        zeros = next((n for n, t in enumerate(terms) if not self._field.vanishes(t)), len(terms))
        return Laurent(start + zeros, terms[zeros:])

    def expand(self, expr: Expr, means: Mapping[Expr, Laurent]) -> Laurent:
        if expr in self._leaves:
            return self._leaves[expr]
        if isinstance(expr, Mean):
            return means[expr]
        if not expr.has(Mean, *self._point.symbols):
            return self._constant(self._field.convert(expr))
        if expr.is_Add or expr.is_Mul:
            parts = [self.expand(argument, means) for argument in expr.args]
            return reduce(self.add if expr.is_Add else self.multiply, parts)
        if expr.is_Pow and expr.exp.is_Rational:
            return self._power(self.expand(expr.base, means), to_fraction(expr.exp))
        if isinstance(expr, sympy.exp):
            return self._exp(self.expand(expr.args[0], means))
        if isinstance(expr, sympy.log):
            return self._log(self.expand(expr.args[0], means))
        if expr.is_Pow:
            logarithm = self._log(self.expand(expr.base, means))
            return self._exp(self.multiply(self.expand(expr.exp, means), logarithm))
        raise self._no_series(quote(expr))

    def add(self, left: Laurent, right: Laurent) -> Laurent:
        if right.start < left.start:
            left, right = right, left
        gap = right.start - left.start
        if gap.denominator != 1 and left.terms and right.terms:
            raise self._no_series("a sum of whole and fractional powers")
        if not left.terms:
            return left
        terms = list(left.terms[: int(min(left.stop, right.stop) - left.start)])
        for n, term in zip(range(int(gap), len(terms)), right.terms, strict=False):
            if term:
                terms[n] = terms[n] + term
        return self.series(terms, left.start)

    def multiply(self, left: Laurent, right: Laurent) -> Laurent:
        count = min(len(left.terms), len(right.terms))
        sparse, dense = sorted((left.terms, right.terms), key=lambda t: sum(map(bool, t)))
        used = [(k, term) for k, term in enumerate(sparse) if term]
        terms = [
            self._field.dot((term, dense[n - k]) for k, term in used if k <= n)
            for n in range(count)
        ]
        return Laurent(left.start + right.start, terms)

    def _power(self, base: Laurent, exponent: Fraction) -> Laurent:
        """Use the recurrence that follows from base * f' = exponent * base' * f."""
        field, whole = self._field, exponent.denominator == 1
        if not base.terms:
            if exponent < 0:
                raise TooShortError
            return Laurent(base.start * exponent, [])
        lead = base.terms[0]
        if exponent < 0 or not whole:
            field.divisors.append(lead)
        if whole:
            first = lead**exponent.numerator if exponent > 0 else field.one / lead ** -int(exponent)
        else:
            first = field.adjoin(power(field.to_sympy(lead), sympy.Rational(exponent)))
            self.one_sided |= base.start != 0
        used = [(k, term / lead) for k, term in enumerate(base.terms) if k and term]
        terms = [first]
        for n in range(1, len(base.terms)):
            terms.append(
                field.dot(
                    (field.number((exponent * k - (n - k)) / n) * term, terms[n - k])
                    for k, term in used
                    if k <= n
                )
            )
        return Laurent(base.start * exponent, terms)

    def _exp(self, argument: Laurent) -> Laurent:
        field, given = self._field, self._from_zero(argument, "exp")
        terms = [field.adjoin(build(sympy.exp, [field.to_sympy(given[0])]))]
        for n in range(1, len(given)):
            pairs = (
                (field.number(Fraction(k, n)) * given[k], terms[n - k]) for k in range(1, n + 1)
            )
            terms.append(field.dot(pairs))
        return Laurent(Fraction(0), terms)

    def _log(self, argument: Laurent) -> Laurent:
        field, given = self._field, self._from_zero(argument, "log")
        if argument.start:
            raise self._no_series("the logarithm of a vanishing quantity")
        terms = [field.adjoin(build(sympy.log, [field.to_sympy(given[0])]))]
        for n in range(1, len(given)):
            pairs = ((field.number(Fraction(k, n)) * terms[k], given[n - k]) for k in range(1, n))
            terms.append((given[n] - field.dot(pairs)) / given[0])
        return self.series(terms)

    def _from_zero(self, argument: Laurent, name: str) -> list[Element]:
        if not argument.terms and argument.start <= 0:
            raise TooShortError
        if argument.start < 0 or argument.start.denominator != 1:
            raise self._no_series(f"{name} of a pole or a root")
        return [self._field.zero] * int(argument.start) + list(argument.terms)

    def _constant(self, element: Element) -> Laurent:
        return self.series([element, *self._padding()])

    def _padding(self) -> list[Element]:
        return [self._field.zero] * (self._length - 1)

    def _no_series(self, what: str) -> InputError:
        return InputError(f"{what} has no power series at {self._point}; use solve().")


def expand_formula(field: Field, point: Point, expr: Expr, order: int) -> Laurent:
    """Expand a formula in the parameters alone, at least through t**order."""
    extra = 0
    while extra <= MAX_CANCELLATION:
        try:
            result = Expander(field, point, max(order, 0) + 1 + extra).expand(expr, {})
            if result.stop > order:
                return result
        except TooShortError:
            pass
        extra = 2 * extra or 1
    raise InputError(f"{quote(expr)} divides by something that is zero near {point}.")
