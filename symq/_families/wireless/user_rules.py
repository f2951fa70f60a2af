"""What a user's scheduler or sharing rule returns, or raises."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symq._algebra.conditions import evidently_negative
from symq._algebra.nodes import Expr
from symq._errors import InputError, listing, quote
from symq._input.parameters import Reader


class Answers:
    """The distinct numbers that a user's function returns."""

    def __init__(self, symbols: Sequence[Expr] = ()) -> None:
        self.table: list[Expr] = []
        self._symbols = set(symbols)
        self._places: dict[tuple[type, Any], int] = {}
        self._exprs: dict[Expr, int] = {}

    def place(self, answer: Any) -> int:
        key = type(answer), answer  # as 0.1 is read as 1/10, but equals another fraction
        if key not in self._places:
            share = read_answer(answer)
            if strangers := share.free_symbols - self._symbols:
                raise InputError(f"it brings in {listing(strangers)}; return numbers.")
            if evidently_negative(share):
                raise InputError(f"it returns {quote(answer)}; rates are 0 or more.")
            if share not in self._exprs:
                self._exprs[share] = len(self.table)
                self.table.append(share)
            self._places[key] = self._exprs[share]
        return self._places[key]


def read_answer(answer: object) -> Expr:
    return Reader().finite(meant(answer))


def meant(answer: object) -> object:
    """Undo the rounding in a float such as 1/3, which would otherwise spoil an exact result."""
    if isinstance(answer, bool | np.bool_):
        return int(answer)
    # A float that prints short stands for its decimal, as everywhere.
    if isinstance(answer, float) and math.isfinite(answer) and float(f"{answer:.14g}") != answer:
        exact = Fraction(answer)
        for digits in range(7):
            near = exact.limit_denominator(10**digits)
            if abs(near - exact) <= 4 * math.ulp(answer):
                return near
    return answer


def failure(subject: str, error: Exception, hint: str = "correct the function") -> InputError:
    if isinstance(error, InputError):
        return InputError(f"{subject}: {error}")
    return InputError(f"{subject} raised {type(error).__name__} ({quote(error)}); {hint}.")
