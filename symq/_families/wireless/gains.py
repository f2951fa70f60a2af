"""Gains as a user's scheduler gets them.

SymPy's ``==`` compares the form of two formulas, so a scheduler would miss every tie that the form
does not show. These numbers compare by value, and refuse what the value leaves open.
"""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from numbers import Real
from typing import Any, NoReturn

import sympy

from symq._algebra.conditions import evidently_negative, evidently_positive
from symq._algebra.nodes import ONE, Expr, parameters_in, power
from symq._algebra.numbers import to_fraction, value
from symq._errors import InputError, listing, quote
from symq._families.wireless.user_rules import meant, read_answer


@lru_cache(maxsize=1 << 14)
def sign_of(gap: Expr, positive: tuple[Expr, ...]) -> int | None:
    """Return the sign of a formula, if positive symbols and some `positive` formulas settle it."""
    for unit in (ONE, *positive):
        ratio = gap / unit
        if not (ratio.is_number or evidently_positive(ratio) or evidently_negative(ratio)):
            ratio = sympy.factor(ratio)
        if ratio.is_number:
            number = value(ratio, {})
            return (number > 0) - (number < 0)
        if evidently_positive(ratio) or evidently_negative(ratio):
            return 1 if evidently_positive(ratio) else -1
    return None


class Gains:
    """Hands out gains, and keeps a refusal in case the function catches it."""

    def __init__(self, gains: Sequence[Expr]) -> None:
        self.positive = tuple(gain for gain in gains if gain.free_symbols)
        self.refusal: InputError | None = None

    def number(self, expr: Expr) -> "Fraction | Gain":
        if expr.is_Rational:
            return Ratio(to_fraction(expr))
        if expr.has(sympy.zoo, sympy.nan):
            raise ZeroDivisionError("division by zero")
        return (Gain if expr.free_symbols else IrrationalGain)(expr, self)

    def refuse(self, act: str, expr: Expr) -> NoReturn:
        self.refusal = InputError(
            f"it {act}, which needs the value of {listing(parameters_in([expr]))}; give values "
            "with subs(), or only do arithmetic on such gains."
        )
        raise self.refusal


def _as_fraction(name: str) -> Any:
    plain = getattr(Fraction, name)

    def method(self: "Ratio", *others: object) -> Any:
        result = plain(self, *map(_as_typed, others))
        return Ratio(result) if type(result) is Fraction else result

    return method


def _as_typed(number: object) -> object:
    if isinstance(number, float) and math.isfinite(number):
        return Fraction(str(meant(float(number))))
    return number


class Ratio(Fraction):
    """A rational gain. Beside it 0.1 means 1/10, as it does not for a plain `Fraction`."""

    __add__, __radd__ = _as_fraction("__add__"), _as_fraction("__radd__")
    __sub__, __rsub__ = _as_fraction("__sub__"), _as_fraction("__rsub__")
    __mul__, __rmul__ = _as_fraction("__mul__"), _as_fraction("__rmul__")
    __truediv__, __rtruediv__ = _as_fraction("__truediv__"), _as_fraction("__rtruediv__")
    __floordiv__, __mod__ = _as_fraction("__floordiv__"), _as_fraction("__mod__")
    __pow__, __round__ = _as_fraction("__pow__"), _as_fraction("__round__")
    __neg__, __abs__ = _as_fraction("__neg__"), _as_fraction("__abs__")
    __lt__, __le__ = _as_fraction("__lt__"), _as_fraction("__le__")
    __gt__, __ge__ = _as_fraction("__gt__"), _as_fraction("__ge__")
    __eq__, __hash__ = _as_fraction("__eq__"), Fraction.__hash__


def _arithmetic(operation: Callable[[Expr, Expr], Expr], reflected: bool = False) -> Any:
    def method(self: "Gain", other: object) -> Any:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        pair = self._expr, read_answer(formula_of(other))
        return self._origin.number(operation(*(pair[::-1] if reflected else pair)))

    return method


def _comparison(relation: Callable[[float, float], bool]) -> Any:
    def method(self: "Gain", other: object) -> Any:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        if isinstance(other, float) and not math.isfinite(other):
            return relation(0, other)
        theirs = read_answer(formula_of(other))
        sign = sign_of(self._expr - theirs, self._origin.positive)
        if sign is None:
            act = f"compares {quote(self._expr)} with {quote(theirs)}"
            self._origin.refuse(act, self._expr - theirs)
        return relation(sign, 0)

    return method


class Gain:
    """A formula in the gains. SymPy cannot convert it, as the result would compare by form."""

    def __init__(self, expr: Expr, origin: Gains) -> None:
        self._expr, self._origin = expr, origin

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __pow__, __rpow__ = _arithmetic(power), _arithmetic(power, True)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> int:
        self._origin.refuse(f"uses {quote(self._expr)} in a set or as a key", self._expr)

    def __float__(self) -> float:
        self._origin.refuse(f"takes {quote(self._expr)} for a plain number", self._expr)

    def __repr__(self) -> str:
        return str(self._expr)


class IrrationalGain(Gain):
    """An irrational number, whose every comparison can be decided."""

    def __hash__(self) -> int:
        # Equal numbers must hash alike, also if one is a fraction in disguise.
        return hash(value(self._expr, {}).limit_denominator(10**15))

    def __float__(self) -> float:
        return float(value(self._expr, {}))

    def _sympy_(self) -> Expr:
        return self._expr


_OPERANDS = Gain, Real, sympy.Expr


def formula_of(number: object) -> object:
    return number._expr if isinstance(number, Gain) else number
