"""Ball arithmetic: its precision, and the way in and out."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint

from symq._algebra.nodes import Expr
from symq._algebra.numbers import Interval, UndecidedError, value
from symq._algebra.precision import working as working
from symq._algebra.rings import Function, Item, RingMatrix, as_row, compile_formula, entries, taylor

acb: Any = flint.acb
arb: Any = flint.arb
context: Any = flint.ctx


def ball(number: Expr) -> Item:
    if number.is_Rational:
        return acb(flint.fmpq(int(number.p), int(number.q)))
    return enclosing(value(number, {}, context.prec + 10))


def enclosing(near: Fraction) -> Item:
    """Return a ball around a value that is right to the working precision."""
    middle = arb(flint.fmpq(near.numerator, near.denominator))
    return acb(widen(middle, (abs(middle) if near else 1) * arb(2) ** -context.prec))


def widen(number: Item, error: Item) -> Item:
    return number + arb(0, arb(error).abs_upper())


def function_of(pgf: Expr) -> Function:
    return compile_formula(pgf, ball)


def matrix_function(pgfs: Sequence[Sequence[Expr]]) -> Function:
    functions = [[function_of(pgf) for pgf in row] for row in pgfs]
    if len(functions) == 1:
        return functions[0][0]
    return lambda z: RingMatrix([function(z) for function in row] for row in functions)


def fraction(point: Item) -> Fraction:
    """Return the middle of a real ball."""
    mantissa, exponent = point.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def ends(number: Item) -> Interval:
    real = acb(number).real
    if not real.is_finite():
        raise UndecidedError
    middle, radius = fraction(real), fraction(real.rad())
    return middle - radius, middle + radius


def fourier(items: Sequence[Item], inverse: bool = False) -> list[Item]:
    """Return the discrete Fourier transform of balls, or of series or rows of them."""
    if len(items) == 1:
        return list(items)
    if isinstance(items[0], RingMatrix):
        columns = [fourier(column, inverse) for column in zip(*map(entries, items), strict=True)]
        return [as_row(row) for row in zip(*columns, strict=True)]
    if isinstance(items[0], flint.acb_series):
        length = min(item.prec for item in items)
        orders = zip(*(taylor(item, length) for item in items), strict=True)
        columns = [fourier(order, inverse) for order in orders]
        return [flint.acb_series(list(row), prec=length) for row in zip(*columns, strict=True)]
    return list(acb.dft(list(items), inverse))
