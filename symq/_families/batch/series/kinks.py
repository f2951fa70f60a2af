"""Where a min, a max or an absolute value changes branch. No series sees past such a kink."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.expansion_point import Point
from symq._algebra.nodes import Expr, Mean, Variable, parameters_in, switches
from symq._algebra.numbers import Values, to_rational, value
from symq._errors import StructureError, SymqError
from symq._families.batch.queue.parameters import BatchParameters
from symq._families.batch.solve.solver import enclose_at

_BESIDE = Fraction(1, 2**200)
_FAR = 2.0**30


@dataclass(frozen=True)
class Kinks:
    design: BatchParameters
    measure: Expr
    point: Point
    conditions: Sequence[Condition]

    def refuse_at_point(self) -> None:
        """Refuse a point at which the two sides have different series."""
        if len(self.point.symbols) == 1 and any(map(self._turns, self._gaps())):
            raise StructureError(
                f"a min, max or root changes branch at {self.point}, so each side has a series of "
                "its own; write the branch that you mean, or expand elsewhere."
            )

    def _turns(self, gap: Expr) -> bool:
        point = self.point
        needed = parameters_in([gap, *point.at, *(self.design.symbols if gap.has(Mean) else [])])
        if not set(needed) <= set(point.symbols):
            there = gap.xreplace({point.symbols[0]: point.at[0]})
            return not gap.has(Mean) and sympy.cancel(there) == 0
        sides = [point.displaced({}, [offset]) for offset in (_BESIDE, -_BESIDE)]
        return all(map(self._exists, sides)) and len({self._sign(gap, v) for v in sides}) > 1

    def radius(self, values: Values, growth: float) -> float:
        """Cut a radius short at the nearest kink, as a multiple of the offsets in `values`."""
        for gap in self._gaps():
            for side in (1, -1):
                growth = min(growth, self._distance(gap, values, side, growth))
        return growth

    def _gaps(self) -> list[Expr]:
        """Return the formulas whose signs choose the branches."""
        whole = sympy.Tuple(*self.design.numbers(), self.measure)
        gaps = [*switches(whole), *(size.args[0] for size in whole.atoms(sympy.Abs))]
        for root in (p for p in whole.atoms(sympy.Pow) if not p.exp.is_Integer):
            factors = (f.as_base_exp() for f in sympy.Mul.make_args(sympy.factor(root.base)))
            gaps += [base for base, times in factors if times.is_even]
        means = {mean: sympy.Dummy() for mean in whole.atoms(Mean)}
        moving = (gap for gap in gaps if gap.has(Mean, *self.point.symbols))
        return sorted({gap for gap in moving if not gap.xreplace(means).has(Variable)}, key=str)

    def _exists(self, values: Values) -> bool:
        decided = (c for c in self.conditions if (c.larger - c.smaller).free_symbols <= set(values))
        return all(condition.holds(values) for condition in decided)

    def _sign(self, gap: Expr, values: Values) -> int:
        if gap.has(Mean):
            low, high = enclose_at(self.design, gap, values, 4)
        else:
            low = high = value(gap, values)
        return (low > 0) - (high < 0)

    def _distance(self, gap: Expr, values: Values, side: int, within: float) -> float:
        def place(t: Fraction) -> Values:
            return self.point.scaled(values, side * t)

        if not self._exists(place(_BESIDE)):
            return math.inf
        t, numbers = sympy.Dummy(), {s: to_rational(v) for s, v in values.items()}
        for axis, offset in zip(self.point.axes, self.point.offsets(values), strict=True):
            numbers[axis.symbol] = axis.place(side * to_rational(offset) * t).xreplace(numbers)
        along = gap.xreplace(numbers)
        if not along.has(Mean) and along.is_rational_function(t):
            ends = sympy.Poly(sympy.Mul(*sympy.fraction(sympy.cancel(along))), t)
            if ends.domain in (sympy.ZZ, sympy.QQ):
                roots = (float(root) for root in ends.real_roots() if root > 0) if ends else ()
                return min(roots, default=math.inf)
        return _first_change(lambda t: self._sign(gap, place(t)), min(within, _FAR))


def _first_change(sign: Callable[[Fraction], int], within: float) -> float:
    """Step outwards by a fifth at a time, and bisect the step in which the sign changes."""
    with suppress(SymqError):  # the model ends before any kink
        low, high, first = _BESIDE, Fraction(min(within, 1.0)) / 2**12, sign(_BESIDE)
        while sign(high) == first:
            if high >= within:
                return math.inf
            low, high = high, Fraction(min(float(high) * 1.2, within))
        while high - low > high / 2**20:
            middle = (low + high) / 2
            low, high = (middle, high) if sign(middle) == first else (low, middle)
        return float(low)
    return math.inf
