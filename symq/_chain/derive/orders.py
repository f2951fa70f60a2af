"""How fast each rate vanishes at an expansion point.

A rate q_k t^k + q_(k+1) t^(k+1) + ..., with q_k not zero, has order k. Those of order 0 make up
Q_0, the generator at the point.
"""

from collections.abc import Sequence

import numpy as np

from numeric.common.types import Indices
from symq._algebra.conditions import evidently_negative, evidently_positive
from symq._algebra.expansion_point import Point
from symq._algebra.nodes import NIL, Expr
from symq._algebra.power_series import expand_formula
from symq._errors import InputError, StructureError, quote


class SingularError(StructureError):
    """The plain recursion does not apply at a point."""


class Orders:
    """The order of a rate is its lowest power in the small parameters, at most depth + 1."""

    def __init__(self, point: Point, depth: int) -> None:
        self._point, self._depth = point, depth
        self._known: dict[Expr, tuple[int, Expr]] = {}

    def of(self, rates: Sequence[Expr]) -> Indices:
        return np.array([self.leading(rate)[0] for rate in rates], np.int64)

    def surviving(self, rates: Sequence[Expr]) -> list[Expr]:
        """Return the values at the point of the rates that do not vanish there."""
        return [value for order, value in map(self.leading, rates) if order == 0]

    def leading(self, rate: Expr) -> tuple[int, Expr]:
        """Return the order of a rate, and its value at the point."""
        if rate.is_Rational:
            return (0, rate) if rate else (self._depth + 1, NIL)
        if rate not in self._known:
            number, rest = rate.as_coeff_Mul()
            if number > 0 and number != 1:
                order, value = self.leading(rest)
                self._known[rate] = order, number * value
            else:
                self._known[rate] = self._expand(rate)
        return self._known[rate]

    def _expand(self, rate: Expr) -> tuple[int, Expr]:
        point = self._point
        if not rate.has(*point.symbols) and evidently_positive(rate):
            return 0, rate
        field = point.field([rate])
        series = expand_formula(field, point, rate, 0)
        if not series.terms:
            series = expand_formula(field, point, rate, self._depth)
        if series.start < 0 or series.start.denominator != 1:
            raise SingularError(
                f"the rate {quote(rate)} has no power series at {point}; "
                "rewrite the rates in a parameter that makes them polynomial, or use solve()."
            )
        if series.start > 0:
            return min(int(series.start), self._depth + 1), NIL
        value = field.to_sympy(series.terms[0])
        if evidently_negative(value):
            raise InputError(f"the rate {quote(rate)} is negative at {point}; expand elsewhere.")
        return 0, value
