"""Linear equations in u_1, ..., u_r that say: a polynomial vanishes at some zeros of another.

Let f be irreducible. Then g = g_0 + u_1 g_1 + ... + u_r g_r vanishes at its zeros in the disc if:

    all its zeros       the remainder of g by f is zero, which is rational in the parameters
    just one, s         g(s) = 0
    all but one, 1/s    that remainder is a multiple of f(z) / (1 - s z)
    otherwise           the u_k are named, and the equations are their definition
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import flint
import sympy

from symq._algebra.balls import working
from symq._algebra.conditions import evidently_positive
from symq._algebra.extension import AmbiguousError, Extension
from symq._algebra.field import Element
from symq._algebra.linear import Factors, Row
from symq._algebra.nodes import Expr
from symq._algebra.zeros import DiscZeros, NamedZero, Unknown, Vanishing, all_zeros

Form = list[Element]  # c_0, ..., c_r, for c_0 + u_1 c_1 + ... + u_r c_r
_flint: Any = flint


@dataclass(frozen=True)
class Demand:
    """The form `terms` vanishes `power` times at the `count` zeros of `factor` in the disc."""

    factor: Element
    power: int
    count: int
    terms: Form

    def moved(self, field: Extension, home: Extension) -> "Demand":
        terms = [field.embed(term, home) for term in self.terms]
        return replace(self, factor=field.embed(self.factor, home), terms=terms)

    def is_rational(self, field: Extension) -> bool:
        return self.count == field.degree(self.factor)

    def is_explicit(self, field: Extension) -> bool:
        return self.power == 1 and 1 in (self.count, field.degree(self.factor) - self.count)

    def names_outer(self, field: Extension) -> bool:
        """Say whether the zero to name is the reciprocal of the only one outside the disc."""
        return self.count == field.degree(self.factor) - 1

    def rows(self, field: Extension) -> list[Form]:
        """Return the equations of a rational or an explicit demand."""
        if not (self.is_rational(field) or self.names_outer(field)):
            zero = field.adjoin(named_zero(field, self.factor))
            return [[field.at(field.divide(term, self.factor)[1], zero) for term in self.terms]]
        rests = (field.remainder(term, self.factor**self.power) for term in self.terms)
        rows = [list(row) for row in zip(*rests, strict=True)]
        if self.is_rational(field):
            return rows
        zero = field.adjoin(named_zero(field, field.reversed(self.factor)))
        f: list[Element] = []  # the coefficients of f(z) / (1 - s z)
        for c in field.coefficients(self.factor):
            f.append(c + f[-1] * zero if f else c)
        pairs = zip(rows[1:], f[1:], strict=False)
        return [[a * f[0] - b * c for a, b in zip(row, rows[0], strict=True)] for row, c in pairs]

    def node(self, field: Extension) -> Expr:
        modulus = self.factor**self.power
        terms = [field.divide(term, modulus)[1] for term in self.terms]
        zeros = DiscZeros(self.count * self.power, field.node(modulus))
        return Vanishing(zeros, *map(field.node, _primitive(field, terms)))


def named_zero(field: Extension, factor: Element) -> Expr:
    """Name the one zero of a polynomial in the disc. It changes sign only where f(0) = 0."""
    first, *_, lead = field.coefficients(factor)
    factor = -factor if field.to_sympy(lead).could_extract_minus_sign() else factor
    zeros, constant = DiscZeros(1, field.node(factor)), field.to_sympy(first)
    if not any(evidently_positive(sign * constant) for sign in (1, -1)):
        return NamedZero(zeros, 0)
    # There is one zero in (-1, 1), so the sign changes on its side of 0.
    return NamedZero(zeros, -field.sign(field.at(factor, field.one) * field.at(factor, field.zero)))


def general_solution(field: Extension, rows: Iterable[Row], size: int) -> list[Form] | None:
    """Solve sum_j row[j] x_j + row[size] = 0 for forms in the last x_j that are free, if any do."""
    factors = Factors(field, rows, watch=field.watch)
    if size in factors.pivots:
        return None
    free = [size, *(j for j in range(size) if j not in factors.pivots)]
    units = ([field.one if j == k else field.zero for j in range(size + 1)] for k in free)
    return [list(form) for form in zip(*map(factors.backwards, units), strict=True)][:size]


def as_row(form: Form) -> Row:
    return {j: c for j, c in enumerate([*form[1:], form[0]]) if c}


def independent(field: Extension, demands: Iterable[Demand], size: int) -> list[Demand]:
    """Pick demands until they fix all unknowns. A Gram determinant without 0 shows independence."""
    chosen: list[Demand] = []
    rows: list[list[Any]] = []
    for demand in demands if size else ():
        with working(field.bits):
            matrix = _flint.acb_mat(rows + (more := list(_ball_rows(field, demand))))
            if matrix.nrows() <= size and 0 not in (matrix * matrix.transpose()).det():
                chosen, rows = [*chosen, demand], rows + more
        if len(rows) == size:
            break
    if len(rows) < size:
        raise AmbiguousError("the zeros of its kernel give too few equations")
    return chosen


def named_unknowns(field: Extension, demands: Sequence[Demand], size: int) -> list[Expr]:
    equations = [demand.node(field) for demand in demands]
    return [Unknown(sympy.Integer(k + 1), *equations) for k in range(size)]


def _ball_rows(field: Extension, demand: Demand) -> Iterator[list[Any]]:
    inside = [x for x in all_zeros(field.bounds(demand.factor, 0)) if abs(x) < 1]
    product = _flint.acb_poly.from_roots(inside * demand.power)
    polynomials = ([*map(field.ball, field.coefficients(term))] for term in demand.terms[1:])
    rests = [_flint.acb_poly(polynomial) % product for polynomial in polynomials]
    yield from ([rest[k] for rest in rests] for k in range(demand.count * demand.power))


def _primitive(field: Extension, terms: Form) -> Form:
    """Scale an equation to polynomials without a common factor in the parameters."""
    scale = field.common_denominator(terms)
    scale /= field.gcd(c for term in terms for c in field.coefficients(term * scale))
    return [term * scale for term in terms]
