"""The decimals in a formula that may have been rounded."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import sympy

from symq._algebra.nodes import Expr, substitute
from symq._algebra.numbers import to_rational
from symq._input.grammar import Resolver
from symq._input.parameters import Reader, as_decimal

# With fewer, 0.5 would be right for anything from 0.45 to 0.55.
LEAST_DIGITS = 3


@dataclass(frozen=True)
class Rounded:
    """A decimal that multiplies one whole term of a formula, or is one."""

    written: Decimal
    rounding: Fraction  # half a unit in its last place
    factor: Expr  # the rest of its term


@dataclass(frozen=True)
class Terms:
    formula: Expr  # with each decimal as it is written
    rounded: tuple[Rounded, ...]
    literal: tuple[Decimal, ...]  # the other decimals, which count as exact


def read_terms(given: object, resolve: Resolver) -> Terms:
    # The plain reading comes first, as symbols in place of numbers would pass its guards.
    formula, marker = Reader().finite(given, resolve), _Marker()
    marked = marker.read(given, resolve)
    if not marker.marks:
        return Terms(formula, (), tuple(marker.short))
    numbers = {mark: to_rational(Fraction(written)) for mark, (written, _) in marker.marks.items()}
    rounded = {}
    for term in sympy.Add.make_args(marked):
        factors = [part for part in sympy.Mul.make_args(term) if part in marker.marks]
        if len(factors) == 1:
            (mark,) = factors
            rounded[mark] = Rounded(*marker.marks[mark], substitute(term / mark, numbers))
    deep = (written for mark, (written, _) in marker.marks.items() if mark not in rounded)
    ordered = tuple(rounded[mark] for mark in marker.marks if mark in rounded)
    return Terms(substitute(marked, numbers), ordered, (*marker.short, *deep))


class _Marker(Reader):
    """Reads each long decimal as a symbol of its own, to see where in the formula it stands."""

    def __init__(self) -> None:
        super().__init__()
        self.marks: dict[Expr, tuple[Decimal, Fraction]] = {}
        self.short: list[Decimal] = []

    def _decimal(self, written: Decimal, precision: Fraction = Fraction(0)) -> Expr:
        _, digits, exponent = written.as_tuple()
        if len(digits) < LEAST_DIGITS:
            self.short.append(written)
            return super()._decimal(written)
        rounding = max(Fraction(10) ** int(exponent) / 2, precision * abs(Fraction(written)))
        self.marks[mark := sympy.Dummy()] = written, rounding
        return mark

    def _number(self, given: object) -> Expr:
        exact = super()._number(given)
        if isinstance(given, Decimal):
            return self._decimal(given)
        if isinstance(given, sympy.Float) and given._prec != 53:  # its digits were chosen
            return self._decimal(Decimal(str(given)))
        if not isinstance(given, float | np.floating | mpmath.mpf | sympy.Float):
            return exact
        # A binary float prints a digit or two that it does not hold, and 2.0 has no third one.
        held = int(np.finfo(given).precision) if isinstance(given, np.floating) else 15
        written = as_decimal(given)
        if isinstance(given, mpmath.mpf):
            held = max(held, len(written.as_tuple().digits) - 1)
        return exact if exact.is_Integer else self._decimal(written, Fraction(5, 10**held))
