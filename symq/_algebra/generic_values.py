"""Values that meet some conditions, far apart and with no simple relation among them."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import Values, log2, to_fraction
from symq._algebra.trial_values import trial_values


def generic_values(formulas: Sequence[Expr], conditions: Sequence[Condition]) -> Iterator[Values]:
    """Yield two sets of values, and then each symbol past every scale of the formulas in turn."""
    symbols, far, draw = parameters_in(formulas), span_of(formulas) + 4, random.Random(0)
    whole = parameters_in(c.larger - c.smaller for c in conditions if c.whole)
    for tilt in [{}, *({s: bits} for s in symbols for bits in (far, -far))]:
        attempts = 12 if tilt else 3000
        drawn = trial_values(symbols, {}, conditions, whole=whole, tilt=tilt, attempts=attempts)
        for values in islice(drawn, 1 if tilt else 2):
            # Short fractions meet chance relations, such as a = 2 b.
            moved = {
                s: x if s in whole else x + x * Fraction(draw.randrange(2**20), 2**32)
                for s, x in values.items()
            }
            own = (c for c in conditions if (c.larger - c.smaller).free_symbols <= moved.keys())
            yield moved if all(c.holds(moved) for c in own) else values


def span_of(formulas: Iterable[Expr]) -> int:
    """Return the bits between 1 and the most extreme number in some formulas."""
    numbers = {n for formula in formulas for n in formula.atoms(sympy.Rational) if n}
    return min(max((math.ceil(abs(log2(to_fraction(n)))) for n in numbers), default=0), 200)
