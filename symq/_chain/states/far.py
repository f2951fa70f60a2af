"""A function of the state for all large values of a variable x, with every comparison decided.

There it may be an exponential polynomial, a finite sum of terms c x^k b^x.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce

import sympy

from symq._algebra.nodes import NIL, ONE, Expr, Positive, Zero, build, is_condition, substitute
from symq._algebra.numbers import log2, value
from symq._errors import quote

_SLACK = Fraction(1, 2**40)
Terms = dict[tuple[int, Expr], Expr]  # c, by k and b


class IrregularError(Exception):
    """Something does not repeat far out. The text is a clause that says what."""


def decided(
    formula: Expr, place: Mapping[Expr, Expr], x: Expr, sign: Callable[[Expr], int]
) -> Expr:
    """Fill in some variables, and decide each comparison with x by the `sign` of its gap."""

    def visit(part: Expr) -> Expr:
        if not part.args:
            return place.get(part, part)
        if part.is_Mul and any(is_condition(f) and visit(f) == 0 for f in part.args):
            return NIL  # the other factors need not be defined
        parts = [visit(argument) for argument in part.args]
        if any(argument.has(x) for argument in parts):
            if isinstance(part, Positive | Zero):
                return ONE if sign(parts[0]) == isinstance(part, Positive) else NIL
            if isinstance(part, sympy.Abs):
                return sign(parts[0]) * parts[0]
            if isinstance(part, sympy.Min | sympy.Max):
                better = 1 if isinstance(part, sympy.Max) else -1
                return reduce(lambda a, b: a if sign(a - b) == better else b, parts)
        return build(part.func, parts)

    return visit(formula)


class Far:
    """Decides comparisons with x, and keeps a `start` from which all its answers hold."""

    def __init__(self, x: Expr, start: int) -> None:
        self.x, self.start = x, start
        self._signs: dict[Expr, int] = {}

    def value(self, formula: Expr, place: Mapping[Expr, Expr]) -> Expr:
        return decided(formula, place, self.x, self.sign)

    def sign(self, gap: Expr) -> int:
        if gap not in self._signs:
            parts = (gap, ONE) if gap.is_polynomial(self.x) else gap.as_numer_denom()
            self._signs[gap] = math.prod(map(self._sign, parts))
        return self._signs[gap]

    def _sign(self, part: Expr) -> int:
        polynomial = part.as_poly(self.x)
        if polynomial is None or polynomial.free_symbols - {self.x}:
            raise IrregularError(f"the sign of {quote(part)} is not settled far out")
        lead, *rest = (value(c, {}) for c in polynomial.all_coeffs())
        if len(rest) == 1:  # irrational numbers are rounded, which must not hide a whole zero
            self.start = max(self.start, math.floor(_SLACK - rest[0] / lead) + 1)
        elif rest:  # Fujiwara's bound on the zeros
            bits = max((log2(c / lead) / k for k, c in enumerate(rest, 1) if c), default=0)
            self.start = max(self.start, 2 ** max(math.floor(bits) + 2, 0))
        return (lead > 0) - (lead < 0)


def exponential_terms(formula: Expr, x: Expr) -> Terms:
    """Write a formula without comparisons as a sum of c x^k b^x."""
    if not formula.has(x):
        return {(0, ONE): formula} if formula != 0 else {}
    if formula == x:
        return {(1, ONE): ONE}
    if formula.is_Add:
        found: Terms = defaultdict(lambda: NIL)
        for key, c in (t for part in formula.args for t in exponential_terms(part, x).items()):
            found[key] += c
        return {key: c for key, c in found.items() if c != 0}
    if formula.is_Mul:
        return reduce(_product, (exponential_terms(factor, x) for factor in formula.args))
    base, exponent = formula.as_base_exp()
    if exponent.is_Integer and exponent > 1:
        half = exponential_terms(base ** (exponent // 2), x)
        return _product(_product(half, half), exponential_terms(base ** (exponent % 2), x))
    if base != 0 and not base.has(x) and not (slope := exponent.diff(x)).has(x):
        return {(0, base**slope): substitute(formula, {x: NIL})}
    raise IrregularError(f"{quote(formula)} is no polynomial or exponential in {x}")


def _product(left: Terms, right: Terms) -> Terms:
    found: Terms = defaultdict(lambda: NIL)
    for (k, b), c in left.items():
        for (other_k, other_b), other_c in right.items():
            found[k + other_k, b * other_b] += c * other_c
    return {key: c for key, c in found.items() if c != 0}
