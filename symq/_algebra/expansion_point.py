"""Where a series is expanded, and how far given values lie from there.

A series is in powers of the offsets of its small parameters x: x - at, at - x, or 1 / x.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.field import Field
from symq._algebra.nodes import ONE, Expr
from symq._algebra.numbers import Values, value


@dataclass(frozen=True)
class Axis:
    """A small parameter. Its offset is x - at, or at - x if `falling`, or 1/x at infinity."""

    symbol: Expr
    at: Expr
    falling: bool

    @property
    def infinite(self) -> bool:
        return bool(self.at == sympy.oo)

    @property
    def offset(self) -> Expr:
        if self.infinite:
            return 1 / self.symbol
        return self.at - self.symbol if self.falling else self.symbol - self.at

    def place(self, offset: Expr) -> Expr:
        """Return the value of the parameter that has a given offset."""
        if self.infinite:
            return 1 / offset
        return self.at - offset if self.falling else self.at + offset


@dataclass(frozen=True)
class Point:
    """The small parameters, and where each is expanded."""

    symbols: tuple[Expr, ...]
    at: tuple[Expr, ...]
    falling: bool = False

    @property
    def axes(self) -> list[Axis]:
        return [Axis(s, at, self.falling) for s, at in zip(self.symbols, self.at, strict=True)]

    def field(self, formulas: Sequence[Expr]) -> Field:
        """Return a field for the coefficients, in which a small parameter means its offset."""
        finite = [at for at in self.at if at != sympy.oo]
        if len(self.symbols) == 1:
            return Field([*formulas, *finite], without=self.symbols)
        return Field([*formulas, *finite, *self.symbols])

    def offsets(self, values: Values) -> list[Fraction]:
        return [value(axis.offset, values) for axis in self.axes]

    def displaced(self, values: Values, offsets: Sequence[Fraction]) -> dict[Expr, Fraction]:
        """Return the values, with the small parameters at the given offsets."""
        moved = dict(values)
        for axis, offset in zip(self.axes, offsets, strict=True):
            if axis.infinite:
                moved[axis.symbol] = 1 / offset
            else:
                moved[axis.symbol] = value(axis.at, values) + (-offset if self.falling else offset)
        return moved

    def scaled(self, values: Values, t: Fraction) -> dict[Expr, Fraction]:
        """Return the values, with each offset multiplied by t."""
        return self.displaced(values, [t * offset for offset in self.offsets(values)])

    def __str__(self) -> str:
        return ", ".join(f"{a.symbol} = {'inf' if a.infinite else a.at}" for a in self.axes)


LOAD = sympy.Symbol("rho")
HEAVY = Point((LOAD,), (ONE,), falling=True)  # where a series is in powers of 1 - rho
