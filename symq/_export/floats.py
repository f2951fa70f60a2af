"""Readying a formula for floating point, and seeing how it fares there."""

import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction

import numpy as np
import sympy

from symq._algebra.nodes import ONE, Expr
from symq._algebra.numbers import Values, log2, to_fraction, value
from symq._errors import InputError, LimitError

_LONG = 2**31  # beyond it, a product of two whole numbers could overflow in C or Julia
_FUNCTIONS = {sympy.exp: np.exp, sympy.log: np.log, sympy.Abs: abs, sympy.Pow: np.power}
_FUNCTIONS |= {sympy.Min: min, sympy.Max: max, sympy.factorial: lambda n: math.gamma(n + 1)}


def for_floats(expr: Expr) -> Expr:
    """Turn long numbers into floats, after scaling each sum so that they stay within range."""
    return _times(*_scaled(expr))


def _times(number: Expr, rest: Expr) -> Expr:
    if max(abs(number.p), number.q) >= _LONG:
        if abs(log2(to_fraction(number))) > 1020:
            raise LimitError("a coefficient is beyond floating point; rescale or lower the order.")
        number = sympy.Float(float(to_fraction(number)), 17)
    if number == 1 or rest == 1:
        return number * rest
    return sympy.Mul(number, *sympy.Mul.make_args(rest), evaluate=False)


def _scaled(expr: Expr) -> tuple[Expr, Expr]:
    """Split off an exact factor."""
    if expr.is_Rational or expr.is_Float:
        return sympy.Rational(expr), ONE
    parts = [_scaled(part) for part in expr.args]
    if expr.is_Mul:
        return math.prod(n for n, _ in parts), sympy.Mul(*(rest for _, rest in parts))
    if expr.is_Pow and expr.exp.is_Integer:
        return parts[0][0] ** expr.exp, parts[0][1] ** expr.exp
    if expr.is_Add:
        sizes = [abs(n) for n, _ in parts if n]
        unit = min(sizes) if min(sizes) >= _LONG or max(sizes) > 2**500 else ONE
        terms = (_times(n / unit, rest) for n, rest in parts)
        return unit, sympy.Add(*terms, evaluate=False)
    return ONE, expr.func(*(_times(*part) for part in parts)) if parts else expr


def worst_error(expr: Expr, points: Iterable[Values]) -> tuple[float, Values]:
    """Return the largest relative error of evaluating in floats, and where it occurs."""
    rounded, found = for_floats(expr), [(0.0, dict[Expr, Fraction]())]
    for values in points:
        with suppress(InputError), np.errstate(all="ignore"):
            truth = value(expr, values)
            if truth and abs(log2(truth)) < 1000:
                error = abs(_in_floats(rounded, values) / float(truth) - 1)
                found.append((error if error < math.inf else math.inf, dict(values)))
    return max(found, key=lambda pair: pair[0])


def _in_floats(expr: Expr, values: Values) -> float:
    if not expr.args:
        return float(values.get(expr, expr))
    parts = [_in_floats(part, values) for part in expr.args]
    if expr.is_Add or expr.is_Mul:
        return float((np.add if expr.is_Add else np.multiply).reduce(parts))
    try:
        return float(_FUNCTIONS[expr.func](*parts))  # type: ignore[operator]
    except OverflowError:
        return math.inf
