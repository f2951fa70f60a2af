"""The conditions of a result, without what they say twice."""

from dataclasses import replace

import sympy

from symq._algebra.conditions import Condition, evidently_positive
from symq._algebra.nodes import Expr


def brief(conditions: list[Condition]) -> tuple[Condition, ...]:
    """Drop the conditions, and the factors in them, that the signs of single symbols settle."""
    while True:
        signed = {c.larger for c in conditions if c.larger.is_Symbol and c == Condition(c.larger)}
        shorter = [c if c.larger in signed else _without(c, signed) for c in conditions]
        shorter = [
            c
            for c in dict.fromkeys(shorter)
            if not (c.larger - c.smaller).is_number
            and (c.strict or replace(c, strict=True) not in shorter)
        ]
        if shorter == conditions:
            return tuple(shorter)
        conditions = shorter


def _without(condition: Condition, signed: set[Expr]) -> Condition:
    if condition.smaller != 0:
        return condition
    factors = sympy.Mul.make_args(condition.larger)
    kept = [f for f in factors if not (f.free_symbols <= signed and evidently_positive(f))]
    if len(kept) == 1 and kept[0].is_Pow and kept[0].exp == -1:
        return replace(condition, larger=kept[0].base, strict=True)
    return replace(condition, larger=sympy.Mul(*kept))
