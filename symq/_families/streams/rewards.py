"""A function of one variable as polynomials on intervals, whose mean needs only partial moments.

If f(x) = sum_k c_k (x - a)^k from a up to b, that piece adds sum_k c_k E[(X - a)^k; a <= X < b] to
the mean of a count. The ends are where a comparison, a min or a max in f changes sides.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import sympy
from sympy.functions.combinatorial.numbers import stirling

from symq._algebra.nodes import NIL, Expr, Positive, Zero, substitute
from symq._errors import InputError, LimitError, quote
from symq._families.streams import limits

_TESTS = (Positive, Zero, sympy.Min, sympy.Max)


class Piece(NamedTuple):
    """From `low` up to `high`: for a count with `low` included, and for a time with neither."""

    low: Expr
    high: Expr
    polynomial: sympy.Poly

    def about(self, centre: Expr) -> list[Expr]:
        """Return the coefficients in rising powers of the distance from a point."""
        variable = self.polynomial.gen
        shifted = self.polynomial.as_expr().xreplace({variable: variable + centre})
        return list(sympy.Poly(shifted, variable).all_coeffs()[::-1])


def binomial_weights(powers: list[Expr]) -> list[Expr]:
    """Return w with sum_k powers[k] x^k = sum_j w[j] binomial(x, j), by Stirling's numbers."""
    return [
        sympy.factorial(j) * sum(stirling(k, j) * c for k, c in enumerate(powers))
        for j in range(len(powers))
    ]


def pieces(reward: Expr, variable: Expr, whole: bool) -> list[Piece]:
    """Split a reward over 0, 1, 2, ... if `whole`, and otherwise over the positive reals."""
    found = []
    for low, high, part in _split(reward, variable, NIL, sympy.oo, whole):
        if whole and low > limits.THRESHOLD + 1:  # N > n starts at n + 1
            raise LimitError(f"a threshold may be {limits.THRESHOLD:,} at most; lower it.")
        polynomial = _polynomial(part, variable)
        if not polynomial.is_zero:
            found.append(Piece(low, high, polynomial))
    return found


def _split(
    reward: Expr, variable: Expr, low: Expr, high: Expr, whole: bool
) -> Iterator[tuple[Expr, Expr, Expr]]:
    if whole and high == low + 1:
        yield low, high, _at(reward, variable, low)
        return
    tests = [test for test in reward.atoms(*_TESTS) if test.has(variable)]
    if not tests:
        yield low, high, reward
        return
    test = min(tests, key=lambda t: (sympy.count_ops(t), str(t)))
    test = next(t for t in sympy.postorder_traversal(test) if t in tests)
    comparing = isinstance(test, Positive | Zero)
    gaps = test.args if comparing else [a - b for a, b in itertools.combinations(test.args, 2)]
    roots = {root for gap in gaps for root in _roots(gap, variable)}
    cuts = {sympy.floor(root) + step for root in roots for step in (0, 1)} if whole else roots
    for start, stop in itertools.pairwise([low, *sorted(c for c in cuts if low < c < high), high]):
        inside = {variable: start if whole else (start + min(stop, start + 2)) / 2}
        outcome = substitute(test, inside)
        if not comparing:
            outcome = next(side for side in test.args if substitute(side, inside) == outcome)
        yield from _split(reward.xreplace({test: outcome}), variable, start, stop, whole)


def _at(reward: Expr, variable: Expr, place: Expr) -> Expr:
    """Evaluate the conditions first, since where one fails the rest need not be defined."""
    tests = {test: substitute(test, {variable: place}) for test in reward.atoms(Positive, Zero)}
    return substitute(reward.xreplace(tests), {variable: place})


def at_zero(reward: Expr, variable: Expr) -> Expr:
    return _at(reward, variable, NIL)


def _roots(gap: Expr, variable: Expr) -> list[Expr]:
    polynomial = _polynomial(gap, variable)
    if polynomial.free_symbols - {variable}:
        raise InputError(f"the comparison of {quote(gap)} with 0 needs values; use subs().")
    if polynomial.degree() <= 1:
        return [-polynomial.nth(0) / polynomial.nth(1)] if polynomial.degree() == 1 else []
    if not all(number.is_Rational for number in polynomial.coeffs()):
        raise InputError(f"cannot tell where {quote(gap)} changes sign; compare {variable} itself.")
    return [
        sympy.Rational(str(root.evalf(40))) if root.has(sympy.CRootOf) else root
        for root in polynomial.real_roots()
    ]


def _polynomial(part: Expr, variable: Expr) -> sympy.Poly:
    if part.is_polynomial(variable) is not True:
        raise InputError(
            f"{quote(part)} is no polynomial in {variable}; this method takes polynomials, "
            "comparisons, min and max, so use simulate()."
        )
    if any(p.exp > limits.MOMENT for p in part.atoms(sympy.Pow) if p.base.has(variable)) or (
        (polynomial := sympy.Poly(part, variable)).degree() > limits.MOMENT
    ):
        raise LimitError(f"moments go up to order {limits.MOMENT}; use simulate().")
    return polynomial
