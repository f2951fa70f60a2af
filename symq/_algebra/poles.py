"""Where a formula in one variable is singular: poles, branch points and kinks."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import flint
import sympy

from symq._algebra.balls import working
from symq._algebra.field import Field
from symq._algebra.nodes import ONE, Expr, parameters_in, power, substitute, switches
from symq._algebra.numbers import IrrationalError, Values, exact_value, to_fmpq, to_rational, value
from symq._errors import InputError

_BITS, _SAME = 800, 2.0**-80  # so a common zero may have a multiplicity of nearly 10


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


def near_quotient(formula: Expr, variable: Expr, values: Values) -> tuple[Any, Any]:
    """Return the numerator and denominator, with any irrational constants rounded."""
    others = {symbol: number for symbol, number in values.items() if symbol != variable}
    constants: dict[Expr, Expr] = {}
    plain = _with_constants(formula, variable, others, constants)
    return as_quotient(plain, variable, {s: value(x, others) for x, s in constants.items()})


def poles_of(formula: Expr, variable: Expr, values: Values, centre: Fraction) -> list[complex]:
    """Return the poles less a centre. The shift is exact, so a near one keeps its digits."""
    others = {symbol: number for symbol, number in values.items() if symbol != variable}
    constants: dict[Expr, Expr] = {}
    plain = _with_constants(formula, variable, others, constants)
    if constants:
        shifted = plain.xreplace({variable: variable + to_rational(centre)})
        return _inexact_poles(shifted, variable, others, constants)
    bottom = flint.fmpq_poly(as_quotient(plain, variable, {})[1])
    return roots_of(bottom(flint.fmpq_poly([to_fmpq(centre), 1])).numer())


def _with_constants(
    expr: Expr, variable: Expr, values: Values, constants: dict[Expr, Expr]
) -> Expr:
    """Put in the values, and a new symbol for each irrational part without the variable."""
    if expr == variable:
        return expr
    if expr.is_Add or expr.is_Mul:
        return expr.func(*(_with_constants(x, variable, values, constants) for x in expr.args))
    if expr.is_Pow and variable not in expr.exp.free_symbols:
        with suppress(IrrationalError):
            if (exponent := exact_value(expr.exp, values)).denominator == 1:
                base = _with_constants(expr.base, variable, values, constants)
                return power(base, to_rational(exponent))
    if variable in expr.free_symbols:
        raise InputError(
            f"poles need a quotient of polynomials in {variable}, without roots, zeros or sums "
            "that depend on it; for a radius of convergence, use a series' radius()."
        )
    try:
        return to_rational(exact_value(expr, values))
    except IrrationalError:
        return constants.setdefault(expr, sympy.Symbol(f"#{len(constants)}"))


def _inexact_poles(
    formula: Expr, variable: Expr, values: Values, constants: dict[Expr, Expr]
) -> list[complex]:
    """Return the zeros of the denominator that no zero of the numerator cancels.

    The constants may be related, as unknowns are to the zeros that they cancel, and only their
    digits show it. An error e in the coefficients moves a zero of multiplicity m by e^(1/m).
    """
    field = Field([formula, variable])
    quotient = field.convert(formula)
    meanings = {symbol: part for part, symbol in constants.items()}
    generators: list[Expr] = [meanings.get(s, s) for s in parameters_in([formula, variable])]
    place = generators.index(variable)
    sides: list[Any] = []
    generators[place] = ONE
    for side in (quotient.top, quotient.bottom):
        terms: list[list[Expr]] = [[] for _ in range(side.degrees()[place] + 1)]
        for powers, number in side.terms():
            factors = (g ** int(n) for g, n in zip(generators, powers, strict=True))
            terms[powers[place]].append(sympy.Mul(int(number), *factors))
        near = (value(sympy.Add(*own), values, _BITS) for own in terms)
        sides.append(flint.fmpq_poly([to_fmpq(c) for c in near]))
    if sides[1].is_zero():
        raise InputError("division by zero.")
    if sides[0].is_zero():
        return []
    with working(_BITS):
        zeros, found = ([z for z, m in p.complex_roots() for _ in range(m)] for p in sides)
        poles = []
        for pole in found:
            close = abs(pole) * _SAME
            twin = next((k for k, z in enumerate(zeros) if abs(z - pole) <= close), None)
            if twin is None:
                poles.append(complex(pole.real if abs(pole.imag) <= close else pole))
            else:
                del zeros[twin]
    return poles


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
