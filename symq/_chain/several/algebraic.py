"""Guessing a function y(t) from its series: a polynomial P with P(t, y) = 0 as far as that goes.

P is linear or quadratic in y, or is A(t) y^d + B(t), so that radicals solve it. Each radical is
written as a product of powers of factors that are 1 at t = 0, times the leading term of the series.
That leaves no choice of branch.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from symq._algebra.field import Element, Field, factored
from symq._algebra.linear import null_vector
from symq._algebra.nodes import NIL, ONE, Expr

SPARE = 8  # coefficients that must agree beyond those that fix P
_SHAPES = ((0, 1), (0, 2), (0, 1, 2), (0, 3), (0, 4))  # the powers of y
Support = list[tuple[int, int]]  # the terms y^j t^k of P


class Relation(NamedTuple):
    support: Support
    needed: int  # coefficients of the series that fix P


class Radical(NamedTuple):
    formula: Expr
    radicands: list[Expr]  # each is positive at t = 0, and the formula holds until one is 0


def _powers(field: Field, series: Sequence[Element], most: int) -> list[list[Element]]:
    found = [[field.one, *[field.zero] * (len(series) - 1)]]
    for _ in range(most):
        last = found[-1]
        found.append([field.dot(zip(last, series[n::-1], strict=False)) for n in range(len(last))])
    return found


def _rows(field: Field, powers: list[list[Element]], support: Support) -> list[list[Element]]:
    orders = range(len(powers[0]))
    return [[powers[j][n - k] if n >= k else field.zero for j, k in support] for n in orders]


def _supports(length: int) -> Iterator[Support]:
    for size in range(2, length - SPARE + 2):
        for shape in (shape for shape in _SHAPES if size % len(shape) == 0):
            yield [(j, k) for k in range(size // len(shape)) for j in shape]


def find_relation(series: Sequence[Expr]) -> Relation | None:
    """Return the shortest relation that a series of rational numbers, with y(0) != 0, confirms."""
    field = Field([])
    powers = _powers(field, [*map(field.convert, series)], max(map(max, _SHAPES)))
    for support in _supports(len(series)):
        if (found := null_vector(field, _rows(field, powers, support), len(support))) is None:
            continue
        used = [term for term, c in zip(support, found, strict=True) if c]
        rows = _rows(field, powers, used)
        # P is fixed once its terms but the last are independent.
        counts = range(len(used) - 1, len(series) - SPARE + 1)
        for n in counts:
            if null_vector(field, [row[:-1] for row in rows[:n]], len(used) - 1) is None:
                return Relation(used, n)
    return None


def fit(series: Sequence[Expr], support: Support, t: Expr) -> dict[int, Expr] | None:
    """Return the coefficient of each power of y in P. The series may hold other symbols."""
    field, support = Field(series), sorted(support)  # the terms without y are the easy pivots
    powers = _powers(field, [*map(field.convert, series)], max(j for j, _ in support))
    if (found := null_vector(field, _rows(field, powers, support), len(support))) is None:
        return None
    terms = [(j, field.to_sympy(c) * t**k) for (j, k), c in zip(support, found, strict=True)]
    return {j: sympy.Add(*(term for i, term in terms if i == j)) for j, _ in support}


def solve(relation: dict[int, Expr], series: Sequence[Expr], t: Expr) -> Radical | None:
    """Return the branch that has the series."""
    degree = max(relation)
    a, b, c = (defaultdict(lambda: NIL, relation)[j] for j in (degree, 1, 0))
    if degree == 1:
        return Radical(factored(-c / a), [])
    if b == 0:
        return _root(-c / a, degree, series[0], t)
    # (2 a y + b)^2 = b^2 - 4 a c, and the left side tells the sign of the root.
    left = sympy.Poly(2 * a * sum(y * t**n for n, y in enumerate(series)) + b, t).all_coeffs()[::-1]
    leads = ((n, factored(x)) for n, x in enumerate(left[: len(series)]))
    if (lead := next((x * t**n for n, x in leads if x != 0), None)) is None:
        return None
    root, radicands = _root(b**2 - 4 * a * c, 2, lead, t)
    return Radical(factored(-b / (2 * a)) + factored(1 / (2 * a)) * root, radicands)


def _root(power: Expr, degree: int, lead: Expr, t: Expr) -> Radical:
    formula, radicands = lead, []
    for factor in sympy.Mul.make_args(factored(power)):
        base, n = factor.as_base_exp()
        if base.has(t) and (start := base.xreplace({t: NIL})) != 0:
            unit = ONE + factored((base - start) / start)
            formula *= unit ** (n / sympy.Integer(degree))
            radicands += [unit] * bool(n % degree)
    return Radical(formula, radicands)
