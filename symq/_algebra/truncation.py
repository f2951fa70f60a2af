"""The terms of a series, as SymPy expressions."""

import math
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.expansion_point import Point
from symq._algebra.field import Field
from symq._algebra.nodes import Expr, substitute
from symq._algebra.numbers import to_rational, value
from symq._algebra.power_series import Laurent


@dataclass(frozen=True)
class Term:
    """A coefficient times powers of the offsets of the small parameters.

    A ratio in several parameters can have a part of some degree that is no sum of such terms.
    Then `powers` is None and `coefficient` is that whole part.
    """

    degree: Fraction
    powers: tuple[Fraction, ...] | None
    coefficient: Expr
    error: Fraction = Fraction(0)  # of a coefficient that is a SymPy float

    def monomial(self, point: Point) -> Expr:
        factors = zip(point.axes, self.powers or (), strict=False)
        return sympy.Mul(*(axis.offset ** to_rational(n) for axis, n in factors))

    def size(self) -> Fraction:
        """Return a coefficient that has no symbols."""
        return value(self.coefficient, {})

    def position(self) -> tuple[Fraction, ...]:
        """Return the key that sorts terms in rising powers."""
        return (self.degree, *(-n for n in self.powers or ()))


@dataclass(frozen=True)
class Truncation:
    """The non-zero terms of a series through some order, and the degree of what is left."""

    point: Point
    order: int
    terms: tuple[Term, ...]
    remainder: Fraction
    # Degrees whose rounded coefficient could be zero, each with a bound on its size.
    unresolved: tuple[tuple[Fraction, Fraction], ...] = ()

    def part(self, degree: Fraction) -> list[Term]:
        return [term for term in self.terms if term.degree == degree]

    def error(self, degree: Fraction) -> Fraction:
        """Return how far rounding may have moved the coefficient of a degree."""
        own = (term.error for term in self.part(degree))
        return max([*own, dict(self.unresolved).get(degree, Fraction(0))])

    def as_expr(self) -> Expr:
        return sympy.Add(*(term.coefficient * term.monomial(self.point) for term in self.terms))


def truncate(series: Laurent, field: Field, point: Point, order: int) -> Truncation:
    """Return the terms through t^order, each split into monomials in the offsets if it can be."""
    terms = []
    for n, part in enumerate(series.terms):
        degree = series.start + n
        if degree > order or field.vanishes(part):
            continue
        if len(point.symbols) == 1:
            terms.append(Term(degree, (degree,), field.to_sympy(part)))
        elif (pieces := field.split(part, point.symbols)) is not None:
            terms += [
                Term(degree, tuple(map(Fraction, powers)), field.to_sympy(piece))
                for powers, piece in pieces.items()
                if not field.vanishes(piece)
            ]
        else:
            offsets = {axis.symbol: axis.offset for axis in point.axes}
            terms.append(Term(degree, None, substitute(field.to_sympy(part), offsets)))
    remainder = series.start + math.floor(order - series.start) + 1
    return Truncation(point, order, tuple(sorted(terms, key=Term.position)), remainder)
