"""The shortest of several equal forms of a formula in a named zero s, where f(s) = 0.

The candidates are the formula itself, the quotient of its two remainders by f, and the formula
with a parameter in which f is linear written in terms of s. A quadratic f gives a square root.
"""

from collections.abc import Iterator

import sympy

from symq._algebra.extension import Extension
from symq._algebra.field import Element
from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.zeros import NamedZero

_TRIED = 600  # terms, past which a parameter is not eliminated


def shortest(field: Extension, element: Element) -> Element:
    """The field needs room for a square root to each zero."""
    field.watch(element, 5)
    for zero in field.parts(element)[::-1]:  # a later zero's equation may hold an earlier one
        if isinstance(zero, NamedZero):
            f = _equation(field, zero)
            forms = list(_forms(field, element, zero, f))
            if field.degree(f, zero) == 2 and (root := _radical(field, zero, f)) is not None:
                forms = [field.at(form, root, zero) for form in forms]
                forms = [x for form in forms for x in _with_roots(field, form)]
            element = min(forms, key=lambda form: _size(field, form))
    return min(_with_roots(field, element), key=lambda form: _size(field, form))


def square_root(field: Extension, element: Element) -> tuple[Element, Element]:
    """Return a root, of either sign, as the squares that come out and the root of the rest."""
    outside = field.one / field.denominator(element)
    inside = field.numerator(element) * field.denominator(element)
    for factor, count in field.factors(inside):
        outside, inside = outside * factor ** (count // 2), inside / factor ** (count // 2 * 2)
    number, rest = field.to_sympy(inside).as_coeff_Mul()
    whole, surd = sympy.sqrt(abs(number)).as_coeff_Mul()
    return outside, field.convert(whole * sympy.sqrt(surd**2 * sympy.sign(number) * rest))


def _equation(field: Extension, zero: Expr) -> Element:
    return field.convert(zero.args[0].args[1].at(zero))


def _forms(field: Extension, element: Element, zero: Expr, f: Element) -> Iterator[Element]:
    yield element
    yield _reduced(field, element, f, zero)
    if len(element.top) + len(element.bottom) <= _TRIED:
        for symbol in parameters_in([zero]):
            if field.degree(field.numerator(f), symbol) == 1:
                constant, slope = field.coefficients(field.numerator(f), symbol)
                yield field.at(element, -constant / slope, symbol)


def _reduced(field: Extension, element: Element, f: Element, x: Expr) -> Element:
    top, bottom = field.numerator(element), field.denominator(element)
    return field.divide(top, f, x)[1] / field.divide(bottom, f, x)[1]


def _radical(field: Extension, zero: Expr, f: Element) -> Element | None:
    c, b, a = field.coefficients(f, zero)
    outside, surd = square_root(field, b * b - field.number(4) * a * c)
    root = outside * surd
    # The zero that is nearer to 0 has the root with the sign of b.
    if not (sign := field.sign(b * root)):
        return None
    field.assume_positive(field.number(sign) * b * outside)
    return (field.number(sign) * root - b) / (a + a)


def lowered(field: Extension, element: Element) -> Element:
    """Lower the powers of each named zero and each square root by its equation."""
    for zero in field.parts(element)[::-1]:
        if isinstance(zero, NamedZero):
            element = _reduced(field, element, _equation(field, zero), zero)
    return next(_with_roots(field, element))


def _with_roots(field: Extension, element: Element) -> Iterator[Element]:
    """Yield a formula that is linear in each square root, above and below, and then only above."""
    above = element
    for root in field.parts(element):
        if root.is_Pow and root.exp == sympy.S.Half:
            f = field.adjoin(root) ** 2 - field.convert(root.base)
            element, above = (_reduced(field, x, f, root) for x in (element, above))
            twin = field.at(field.denominator(above), -field.adjoin(root), root)
            if field.holds(twin, root) and not field.vanishes(twin):
                parts = (field.numerator(above) * twin, field.denominator(above) * twin)
                top, bottom = (field.divide(part, f, root)[1] for part in parts)
                above = top / bottom
    yield from (element, above)


def _size(field: Extension, element: Element) -> tuple[int, float]:
    """Fewer irrational parts come first, then fewer symbols written, then shorter numbers."""
    total = 0.0
    for part in (field.numerator(element), field.denominator(element)) if element else ():
        for factor, _ in field.factors(part):
            for powers, number in factor.top.terms():
                total += 1 + sum(map(bool, powers)) + int(number).bit_length() / 8
    return len(field.parts(element)), total
