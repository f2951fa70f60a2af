"""Which limit a remainder means, and from which degree on it hides the terms there.

If x vanishes to degree d in the small parameters of a point, O(x^k) hides the degrees from d k on.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import sympy

from symq._algebra.expansion_point import HEAVY, Point
from symq._algebra.nodes import NIL, Expr, parameters_in, substitute
from symq._algebra.power_series import expand_formula
from symq._checks.checked_measure import CheckedMeasure
from symq._errors import InputError, SymqError, quote
from symq._input.claims import Remainder, unreadable

_DEPTH = 12  # the highest degree to which an offset may vanish


def locate(subject: CheckedMeasure, remainder: Remainder) -> tuple[Point, Fraction]:
    """Return the point that a remainder speaks of, and its degree there."""
    offsets, power = remainder.offsets, remainder.degree
    if remainder.point is not None:
        return remainder.point, power
    if not offsets and subject.heavy is not None:
        return HEAVY, power
    if not offsets:
        raise InputError("O(1) does not say what is small; pass parameter= too.")
    size, failure = sympy.Add(*offsets), unreadable(remainder.text)
    if remainder.named:
        failure = InputError(
            f"symq finds no limit in which {quote(size)} vanishes, as {quote(remainder.text)} "
            "needs; write the remainder in a parameter, as in O(lambda^3)."
        )
    # O((lambda - 1)^2) asks for a series in lambda itself, wherever the load is 1.
    taylor = power > 0 and power.denominator == 1
    heavy = Fraction(0)
    if subject.heavy is not None and len(offsets) == 1 and (remainder.named or not taylor):
        try:
            if (heavy := _degree(subject.scaled(size, HEAVY), HEAVY)) > 0:
                return HEAVY, heavy * power
        except InputError as error:
            failure = error if remainder.named else failure
    # An unlimited queue has no overload, so there O(1/rho) is a pole in light traffic.
    for point in subject.regimes if subject.heavy is not None and remainder.named else ():
        if (degree := _even_degree(size, point)) < 0:
            return point, degree * power
    # So is O(1/e) one in heavy traffic, for e = sqrt(1 - rho), as it vanishes in neither.
    if heavy and remainder.named and not any(_even_degree(size, p) for p in subject.regimes):
        return HEAVY, heavy * power
    # Elsewhere O(1/(a + b)) may mean that a + b is large, or that it is small.
    if power >= 0 or (remainder.named and _is_difference(size)):
        for point in _points(subject, remainder):
            if (degree := _even_degree(size, point)) > 0:
                return point, degree * power
    raise failure


def locate_small(subject: CheckedMeasure, small: Remainder) -> tuple[Point, Fraction]:
    """Return the point at which defined symbols reach their values, and their degree there."""
    with suppress(InputError):
        point, degree = locate(subject, small)
        if degree > 0:
            return point, degree
    raise InputError(
        f"parameter: symq finds no limit with {small.text}; name a parameter of the model."
    )


def degree_at(subject: CheckedMeasure, point: Point, remainder: Remainder) -> Fraction:
    """Return the degree of a remainder at a point that the user names."""
    size = subject.scaled(sympy.Add(*remainder.offsets), point)
    degree = _degree(size, point) if remainder.offsets else Fraction(1)
    if not degree:
        raise InputError(
            f"the remainder {quote(remainder.text)} does not vanish at {point}; drop parameter=, "
            "or give order= in place of the remainder."
        )
    return degree * remainder.degree


def _points(subject: CheckedMeasure, remainder: Remainder) -> Iterator[Point]:
    """Yield the points at which the offsets may vanish, the most natural first."""
    offsets, size = remainder.offsets, remainder.offsets[0]
    if len(offsets) == 1 and not _is_difference(size):
        for point in subject.regimes:
            yield from _point([(a.symbol, a.at) for a in point.axes if size.has(a.symbol)])
        for part, at in zip(size.as_numer_denom(), (NIL, sympy.oo), strict=True):
            if len(parameters_in([part])) <= len(sympy.Add.make_args(size)):
                yield from _point([(symbol, at) for symbol in parameters_in([part])])
        if remainder.named:  # a load of a + 1/8 does not vanish at a = -1/8
            return
    yield from _point([_centre(offset, subject.regimes) for offset in offsets])


def _is_difference(size: Expr) -> bool:
    return any(term.could_extract_minus_sign() for term in sympy.Add.make_args(size))


def _point(ends: list[tuple[Expr, Expr]]) -> Iterator[Point]:
    symbols = {symbol for symbol, _ in ends}
    if ends and len(symbols) == len(ends) and all(symbol.is_Symbol for symbol in symbols):
        ends = sorted(ends, key=lambda end: end[0].name)
        if not any(at.has(*symbols) for _, at in ends):
            yield Point(tuple(symbol for symbol, _ in ends), tuple(at for _, at in ends))


def _centre(offset: Expr, regimes: Sequence[Point]) -> tuple[Expr, Expr]:
    """Read mu - 1 as the small parameter mu, about 1. Return a number first if there is none."""
    if (1 / offset).is_Symbol:
        return 1 / offset, sympy.oo
    top = offset.as_numer_denom()[0]
    linear = [s for s in parameters_in([top]) if not top.diff(s).has(s)]
    for symbols in (
        [s for s in linear if offset.diff(s) == 1],
        *([s for s in linear if s in point.symbols] for point in regimes),
        linear,
    ):
        if len(symbols) == 1:
            return symbols[0], sympy.expand(symbols[0] - top / top.diff(symbols[0]))
    return NIL, NIL


def _degree(size: Expr, point: Point) -> Fraction:
    """Return the power at which a formula starts, or 0 if it has no such power."""
    for order in (1, _DEPTH):
        with suppress(SymqError):
            if (series := expand_formula(point.field([size]), point, size, order)).terms:
                return series.start
    return Fraction(0)


def _even_degree(size: Expr, point: Point) -> Fraction:
    """Return the degree, if it is the same in each small parameter: O(a*b) is no O((a + b)^2)."""
    degrees = {_degree(size, point)}
    for axis in point.axes if len(point.axes) > 1 else ():
        try:
            alone = substitute(size, {a.symbol: a.at for a in point.axes if a != axis})
        except InputError:
            return Fraction(0)
        degrees.add(_degree(alone, Point((axis.symbol,), (axis.at,))))
    return degrees.pop() if len(degrees) == 1 else Fraction(0)
