"""Whether the form of some conditions shows that the values which meet them are connected.

What is read at sample values and can only change by a jump, such as a count of zeros, then holds at
all of them. Half-spaces leave a convex set. One curved condition may follow, if it cuts the range
of some otherwise free symbol just once, as Descartes' rule of signs shows.
"""

from collections.abc import Sequence
from itertools import pairwise

import sympy

from symq._algebra.conditions import Condition, evidently_positive
from symq._algebra.field import factored
from symq._algebra.nodes import Expr, parameters_in


def is_connected(conditions: Sequence[Condition]) -> bool:
    gaps = [c.larger - c.smaller for c in conditions if not (c.either_way or c.whole)]
    signed = {gap for gap in gaps if gap.is_Symbol}
    if not set(parameters_in(gaps)) <= signed:
        return False
    rests = [_unsettled(gap, gaps) for gap in gaps if gap not in signed]
    rests = [rest for rest in rests if not rest.is_number]
    curved = [rest for rest in rests if not _is_flat(rest)]
    if len(curved) != 1:
        return not curved
    others = parameters_in(rest for rest in rests if rest not in curved)
    return any(_cuts_once(curved[0], s) for s in parameters_in(curved) if s not in others)


def _unsettled(gap: Expr, gaps: list[Expr]) -> Expr:
    """Leave out the factors that are positive anyway, or by a condition of their own."""
    kept = []
    for factor in sympy.Mul.make_args(factored(gap)):
        base = factor.as_base_exp()[0]
        alone = factor is not gap and any(x in gaps and x != gap for x in (base, -base))
        kept += [factor] * (not (alone or evidently_positive(base) or base.is_number))
    return sympy.Mul(*kept)


def _is_flat(gap: Expr) -> bool:
    symbols = gap.free_symbols
    return bool(gap.is_polynomial(*symbols) and sympy.total_degree(gap, *symbols) <= 1)


def _cuts_once(gap: Expr, symbol: Expr) -> bool:
    if not gap.is_Add:
        return False
    groups: dict[Expr, list[Expr]] = {}
    for term in gap.args:
        coefficient, power = term.as_coeff_exponent(symbol)
        if coefficient.has(symbol):
            return False
        groups.setdefault(power, []).append(coefficient)
    sums = [sympy.Add(*groups[power]) for power in sorted(groups)]
    signs = [int(evidently_positive(x)) - int(evidently_positive(-x)) for x in sums]
    return all(signs) and sum(a != b for a, b in pairwise(signs)) == 1
