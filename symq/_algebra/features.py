"""Where the formulas of a model change quickly with a parameter, which samples could miss."""

from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from itertools import combinations

import sympy

from symq._algebra.nodes import Expr
from symq._algebra.poles import as_quotient, roots_of
from symq._errors import InputError, quote


def landmarks(
    formulas: Iterable[Expr], symbol: Expr, low: Fraction, high: Fraction | float
) -> list[Fraction]:
    """Return the points of a range that lie nearest to a zero of some sum. Refuse a kink."""
    found: set[float] = set()
    for part in {part for f in formulas for part in sympy.preorder_traversal(f)}:
        if not part.has(symbol):
            continue
        for gap in _switches(part):
            zeros = _zeros(gap, symbol) if gap.has(symbol) else []
            if zeros is None or any(not z.imag and low < z.real < high for z in zeros):
                raise InputError(
                    f"{quote(part)} may have a kink in the range, which no rational function "
                    "follows; fit a curve on each side of it."
                )
        for zero in (_zeros(part, symbol) or ()) if part.is_Add else ():
            found |= {zero.real + side * abs(zero.imag) for side in (-1, 0, 1)}
    return [x for x in map(Fraction, sorted(found)) if low < x < high]


def _switches(part: Expr) -> list[Expr]:
    if isinstance(part, sympy.Min | sympy.Max):
        return [a - b for a, b in combinations(part.args, 2)]
    root = part.is_Pow and not part.exp.is_Integer and part.base.is_Pow  # as in sqrt(x^2)
    return [part.base.base] if root else []


def _zeros(formula: Expr, symbol: Expr) -> list[complex] | None:
    with suppress(InputError):
        if formula.free_symbols == {symbol}:
            return roots_of(as_quotient(formula, symbol, {})[0])
    return None
