"""Exact series and formulas, recovered from long solves."""

from fractions import Fraction

import sympy

from soak.truth import Undecided


def fraction(value, decimals):
    """Return the short fraction that a value is, or None. Chance gives one once in 10^12 times."""
    found = value.limit_denominator(10 ** (decimals // 2 - 12))
    return found if abs(value - found) * 10 ** (decimals - 12) < 1 else None


def series(value_at, order, steps=(50, 150, 400)):
    """Return c(-1), ..., c(order) of Σ c(n) h^n from one value: at h = 10^-k, k digits each.

    `value_at(h, digits)` gives the function.
    """
    for k in steps:
        h, terms = Fraction(1, 10**k), {}
        rest = value_at(h, k * (order + 3)) * h
        for power in range(-1, order + 1):
            terms[power] = fraction(rest, k)
            if terms[power] is None:
                break
            rest = (rest - terms[power]) / h
        else:
            return terms
    raise Undecided("the coefficients are no short fractions")


def rational(value_at, points, symbol):
    """Return a rational function as text, by Thiele's f = c0 + (x - x0)/(c1 + (x - x1)/(...))."""
    nodes, confirmed = [], 0
    for x in points:
        c = fraction(value_at(x, 200), 190)
        if c is None:
            break
        for k, (node, term) in enumerate(nodes):
            if c == term:
                confirmed += k == len(nodes) - 1
                break
            c = (x - node) / (c - term)
        else:
            nodes, confirmed = [*nodes, (x, c)], 0
        if confirmed == 3:
            x = sympy.Poly(sympy.Symbol(symbol), domain="QQ")
            top, bottom = x**0 * sympy.Rational(nodes[-1][1]), x**0
            for node, term in nodes[-2::-1]:
                top, bottom = top * sympy.Rational(term) + (x - sympy.Rational(node)) * bottom, top
            top, bottom = top.cancel(bottom, include=True)
            return f"({top.as_expr()})/({bottom.as_expr()})"
    raise Undecided("the formula is too long")
