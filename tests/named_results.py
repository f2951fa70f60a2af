"""Results that hold zeros and sums, written out from the textbook, and chains to compare with."""

from fractions import Fraction

import sympy
from models import lam, mu, rule, theta

import symq
from symq._algebra.conditions import Condition
from symq._algebra.expansion_point import Point
from symq._algebra.nodes import Positive, Zero, parameters_in
from symq._algebra.truncation import Term, Truncation
from symq._algebra.zeros import Coefficients, DiscZeros, NamedZero, Unknown, Vanishing, ZeroSum
from symq._results.formula import Formula
from symq._results.saving.recipe import Recipe
from symq._results.series import Series

c, k, n, z = sympy.symbols("c k n z")
RATES = (Condition(lam), Condition(mu))
WHOLE_N = Condition(n, strict=False, whole=True)


def formula(measure, expr, *conditions):
    sides = [side for own in conditions for side in (own.larger, own.smaller)]
    return Formula(measure, conditions, tuple(parameters_in([expr, *sides])), {}, expr, "", None)


def series(*coefficients):
    """A series in theta."""
    terms = tuple(Term(Fraction(j), (Fraction(j),), x) for j, x in enumerate(coefficients))
    cut = Truncation(Point((theta,), (sympy.S.Zero,)), len(terms) - 1, terms, Fraction(len(terms)))
    symbols = tuple(parameters_in([theta, *coefficients]))
    return Series("E[N]", RATES, symbols, {}, cut, Recipe(None, "nothing", "Exact"))


def bulk_zero(size=3):
    """The decay rate where the server takes up to `size` customers at once."""
    return NamedZero(DiscZeros(1, Coefficients(-lam, *[mu] * size)), 1)


def bulk_mean(size=3):
    s = bulk_zero(size)
    return formula("E[N]", s / (1 - s), *RATES, Condition(size * mu, lam))


def bulk_law():
    s = bulk_zero()
    law = (1 - s) * s**n * Positive(n - 1) + (1 - s) * Zero(n) + (s - s**2) * Zero(n - 1)
    return formula("P[N = n]", law, *RATES, Condition(3 * mu, lam), WHOLE_N, Condition(1 - s))


def bulk_chain():
    return symq.Chain(
        variables={"N": "inf"},
        transitions=[rule("lambda", N="N + 1"), rule("mu", "N > 0", N="max(N - 3, 0)")],
    )


def triples_law():
    """Customers come in threes: P[N = n] is (1 - rho) times the residues of mu s^(n + 2) / p(s)."""
    zeros = DiscZeros(3, Coefficients(-lam, -lam, -lam, mu))
    total = ZeroSum(zeros, Coefficients(0, 0, mu), Coefficients(-lam, -2 * lam, 3 * mu), n)
    return formula("P[N = n]", (1 - 3 * lam / mu) * total, *RATES, Condition(mu, 3 * lam), WHOLE_N)


def triples_chain():
    return symq.Chain(
        variables={"N": "inf"}, transitions=[rule("lambda", N="N + 3"), rule("mu", N="N - 1")]
    )


def mixed_parts():
    """Customers come in pairs, and leave in threes, if there are three.

    The generating function is p_0 (1 + u_1 z + u_2 z^2) / K(z), up to a constant, and the numerator
    vanishes at the two zeros of K(z) = mu (1 + z + z^2) - lambda z^3 (1 + z) in the disc.
    """
    kernel = Coefficients(mu, mu, mu, -lam, -lam)
    terms = Coefficients(1), Coefficients(0, 1), Coefficients(0, 0, 1)
    cube = 1 + z + z**2
    u1, u2 = (Unknown(j, Vanishing(DiscZeros(2, kernel), *terms)) for j in (1, 2))
    return u1, u2, cube, kernel.at(z)


def mixed_pgf():
    u1, u2, cube, kernel = mixed_parts()
    pgf = (3 * mu - 2 * lam) * cube * (1 + u1 * z + u2 * z**2) / (3 * (1 + u1 + u2) * kernel)
    return formula("E[z^N]", pgf, *RATES, Condition(3 * mu, 2 * lam))


def mixed_empty():
    u1, u2, _, _ = mixed_parts()
    empty = (3 * mu - 2 * lam) / (3 * mu * (1 + u1 + u2))
    return formula("P[N = 0]", empty, *RATES, Condition(3 * mu, 2 * lam))


def mixed_chain():
    return symq.Chain(
        variables={"N": "inf"},
        transitions=[rule("lambda", N="N + 2"), rule("mu", "N >= 3", N="N - 3")],
    )


def erlang_c():
    a = lam / mu
    last = a**c / sympy.factorial(c) * c * mu / (c * mu - lam)
    wait = last / (sympy.Sum(a**k / sympy.factorial(k), (k, 0, c - 1)) + last)
    whole = Condition(c, sympy.S.One, strict=False, whole=True)
    return formula("P[N >= c]", wait, *RATES, whole, Condition(c * mu, lam))


def impatient_empty(summed=False):
    """One server, and every customer in the queue may give up."""
    total = sympy.hyper([1], [mu / theta], lam / theta)
    if summed:
        total = sympy.Sum((lam / theta) ** k / sympy.rf(mu / theta, k), (k, 0, sympy.oo))
    return formula("P[N = 0]", 1 / total, *RATES, Condition(theta))


def special():
    expr = sympy.binomial(n + 3, n) * sympy.gamma(lam + n) / sympy.rf(mu, n) * sympy.Abs(lam - 7)
    return formula("f", expr + sympy.rf(-lam, 1 + Zero(n)) * Positive(9 - n), *RATES, WHOLE_N)


def nested():
    """A zero of a polynomial whose coefficients hold a zero and a root."""
    s = bulk_zero(2)
    outer = NamedZero(DiscZeros(1, Coefficients(s, 3 + sympy.sqrt(lam / mu), 1)), -1)
    return formula("g", outer * s, *RATES, Condition(2 * mu, lam), Condition(1 + outer))


ALL = {
    "zero": bulk_mean,
    "indicators": bulk_law,
    "sum over zeros": triples_law,
    "unknowns": mixed_pgf,
    "finite sum": erlang_c,
    "hypergeometric": impatient_empty,
    "infinite sum": lambda: impatient_empty(summed=True),
    "special": special,
    "nested": nested,
    "series": lambda: series(bulk_zero(), mixed_parts()[1] / (1 - bulk_zero()) ** 2),
}
