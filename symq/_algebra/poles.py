"""Rational functions of one variable with rational coefficients, and their poles."""

from fractions import Fraction
from typing import Any

import flint
import sympy

from symq._algebra.field import Field
from symq._algebra.nodes import Expr, substitute
from symq._algebra.numbers import Values, exact_value, to_rational
from symq._errors import InputError


def as_quotient(formula: Expr, variable: Expr, values: Values) -> tuple[Any, Any]:
    """Return the numerator and denominator at given values, in lowest terms."""
    numbers = {s: to_rational(v) for s, v in values.items() if s != variable}
    numbers |= {f: to_rational(exact_value(f, {})) for f in formula.atoms(sympy.Float)}
    formula = substitute(formula, numbers)
    field = Field([formula, variable])
    if field.spare:
        raise InputError(f"poles need a quotient of polynomials in {variable}, without roots.")
    element = field.convert(formula)
    top, bottom = (dict(part.terms()) for part in (element.top, element.bottom))
    numerator, denominator = (
        flint.fmpz_poly([terms.get((n,), 0) for n in range(max(terms, default=(0,))[0] + 1)])
        for terms in (top, bottom)
    )
    return numerator, denominator


def roots_of(polynomial: Any) -> list[complex]:
    """Return the roots, repeated by multiplicity. A real one has no imaginary part at all."""
    if polynomial.degree() < 1:
        return []
    return [complex(root) for root, count in polynomial.complex_roots() for _ in range(count)]


def real_roots_between(
    polynomial: Any, low: Fraction | float, high: Fraction | float
) -> list[float]:
    return [z.real for z in roots_of(polynomial) if not z.imag and low <= z.real <= high]
