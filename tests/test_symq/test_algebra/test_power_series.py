"""The series recurrences, against SymPy's derivatives."""

import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symq._algebra.expansion_point import Point
from symq._algebra.power_series import Jet, expand_formula, field_for
from symq._algebra.rings import Z

A = sympy.Symbol("a")
ORIGIN = Point((Z,), (sympy.S.Zero,))
LENGTH = 4
FUNCTIONS = {
    "cube": lambda f: f**3,
    "inverse square": lambda f: f**-2,
    "root": lambda f: f ** sympy.Rational(-3, 2),
    "symbolic power": lambda f: f**A,
    "exp": sympy.exp,
    "log": sympy.log,
}
entries = st.sampled_from([0, 1, -2, sympy.Rational(1, 3), A])
polynomials = st.builds(
    lambda first, a, b, c: first + a * Z + b * Z**2 + c * Z**3 + Z**4,
    st.sampled_from([1, 4, sympy.Rational(2, 3)]),
    entries,
    entries,
    entries,
)


def taylor(formula):
    return [formula.diff(Z, n).subs(Z, 0) / math.factorial(n) for n in range(LENGTH)]


def agree(field, terms, expected):
    pairs = zip(map(field.to_sympy, terms), expected, strict=True)
    return all(sympy.expand((a - b).subs(A, sympy.Rational(5, 7))) == 0 for a, b in pairs)


@pytest.mark.parametrize("name", FUNCTIONS)
@given(inner=polynomials)
@pytest.mark.slow
def test_both_kinds_of_series_hold_the_taylor_coefficients(name, inner):
    formula = FUNCTIONS[name](inner)
    expected, field = taylor(formula), field_for([formula])
    assert agree(field, Jet.of(field, formula, 0, LENGTH).terms, expected)
    field = ORIGIN.field([formula])
    series = expand_formula(field, ORIGIN, formula, LENGTH - 1)
    assert agree(field, ([field.zero] * int(series.start) + series.terms)[:LENGTH], expected)


@given(polynomials, polynomials, st.integers(1, 3), st.integers(1, 5))
def test_a_pole_shifts_the_coefficients(top, bottom, pole, gap):
    formula = top / sympy.expand(bottom * Z**pole) + Z ** (gap - pole)
    field = ORIGIN.field([formula])
    series = expand_formula(field, ORIGIN, formula, LENGTH - 1 - pole)
    assert series.start == -pole
    assert agree(field, series.terms[:LENGTH], taylor(top / bottom + Z**gap))
