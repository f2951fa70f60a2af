"""Series of formulas with symbolic sizes, against the series at each size."""

from fractions import Fraction

import pytest
import sympy
from sympy import Sum, factorial, hyper

from symq._algebra.expansion_point import Point
from symq._algebra.numbers import value
from symq._algebra.power_series import expand_formula
from symq._errors import InputError

c, k, x = sympy.symbols("c k x")
HEAD = Sum((c * x) ** k / factorial(k), (k, 0, c - 1))
ERLANG_C = 1 / (1 + (1 - x) * factorial(c) * HEAD / (c * x) ** c)


def coefficients(formula, at, order):
    point = Point((x,), (sympy.S(at),))
    field = point.field([formula])
    series = expand_formula(field, point, formula, order)
    return [0] * int(series.start) + [field.to_sympy(term) for term in series.terms]


@pytest.mark.parametrize(
    ("formula", "at", "order"),
    [
        (ERLANG_C, 1, 3),
        (Sum(x ** (2 * k + 1) / factorial(c - k), (k, 1, c)), 2, 2),
        (x ** (c - 1) / (1 + x**c), 3, 3),
        (Sum(k * x**k, (k, 0, 5)), 0, 4),
    ],
)
def test_each_size_has_the_same_series(formula, at, order):
    found = coefficients(formula, at, order)
    for size in (1, 4):
        derivative = sympy.cancel(formula.subs(c, size).doit())
        for n in range(order + 1):
            assert value(sympy.S(found[n]), {c: Fraction(size)}) == derivative.subs(x, at)
            derivative = sympy.cancel(derivative.diff(x) / (n + 1))


@pytest.mark.slow
def test_every_order_of_erlang_c_has_one_sum():
    assert len(sympy.Tuple(*coefficients(ERLANG_C, 1, 5)).atoms(Sum)) == 1


def test_hyper():
    assert coefficients(hyper([1], [c], 2 * x), 0, 2)[:3] == [1, 2 / c, 4 / (c * (c + 1))]
    slope = coefficients(hyper([1], [2], x), 1, 1)[1]  # of (e^x - 1)/x
    assert abs(value(slope, {}) - 1) < Fraction(1, 10**30)


@pytest.mark.parametrize(("formula", "at"), [(HEAD, 0), (hyper([1, c], [3], x), 1), (x**c, 0)])
def test_no_series(formula, at):
    with pytest.raises(InputError, match="no power series"):
        coefficients(formula, at, 2)
