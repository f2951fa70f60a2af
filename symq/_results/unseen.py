"""Mass that lies behind a bend in a chain's rules. No longer series shows it, only a solve."""

import math
from contextlib import suppress
from fractions import Fraction

from symq._algebra.numbers import Values, to_float
from symq._errors import SymqError, holding_warnings
from symq._results.evidence import Evidenced

UNSEEN = "the chain may keep mass in states that the series does not reach"
UNSEEN_FROM_ABOVE = f"{UNSEEN}, except in light traffic"
_BITS = 56


def hides_mass(series: Evidenced) -> bool:
    """Ask the model to vouch for a series at all values, and say whether it fears such mass."""
    with holding_warnings() as doubts, suppress(SymqError):
        if not hasattr(model := series._model(), "_vouch"):
            return False
        model._vouch({}, False)
    if UNSEEN_FROM_ABOVE in doubts:
        with suppress(SymqError):
            return bool(series._series.point != model._light_point())
        return True
    return UNSEEN in doubts


def missed(series: Evidenced, values: Values, result: Fraction) -> float:
    """Return how far a result certainly is from a solve, and infinity if there is no solve."""
    with suppress(SymqError), holding_warnings():
        solved: float = series._model()._value_at(series.measure, values, _BITS)
        return max(abs(solved - to_float(result)) - 2 * math.ulp(solved), 0.0)
    return math.inf
