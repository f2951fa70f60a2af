"""Where a formula in one variable is singular: poles, branch points and kinks."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import flint
import sympy

from symq._algebra.field import Field
from symq._algebra.nodes import Expr, substitute, switches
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


def kinks_of(formula: Expr) -> list[Expr]:
    """Return the formulas at whose zeros a min, a max or an absolute value changes branch."""
    roots = (p.base for p in formula.atoms(sympy.Pow) if not p.exp.is_Integer and p.base.is_Pow)
    sizes = (size.args[0] for size in formula.atoms(sympy.Abs))
    return [*switches(formula), *sizes, *(root.base for root in roots)]


def divisors_of(formula: Expr) -> list[Expr]:
    """Return the formulas at whose zeros a power or a logarithm is singular."""
    powers = (p for p in formula.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0))
    return [*(p.base for p in powers), *(log.args[0] for log in formula.atoms(sympy.log))]


def nearest_zero(
    formulas: Iterable[Expr], variable: Expr, real: bool = False
) -> tuple[float, list[Expr]]:
    """Return the least size of a zero other than 0, and the factors whose zeros are not known."""
    sizes, unknown = [math.inf], []
    for factor in dict.fromkeys(f for formula in formulas for f in _factors(formula, variable)):
        try:
            zeros = roots_of(as_quotient(factor, variable, {})[0])
            sizes += [abs(z) for z in zeros if z and not (real and z.imag)]
        except InputError:
            unknown.append(factor)
    return min(sizes), unknown


def _factors(formula: Expr, variable: Expr) -> Iterator[Expr]:
    """Yield the factors that can vanish, which an exponential cannot."""
    for factor in sympy.Mul.make_args(formula):
        if factor.is_Pow:
            yield from _factors(factor.base, variable)
        elif factor.has(variable) and not isinstance(factor, sympy.exp):
            yield factor


def real_roots_between(
    polynomial: Any, low: Fraction | float, high: Fraction | float
) -> list[float]:
    return [z.real for z in roots_of(polynomial) if not z.imag and low <= z.real <= high]
