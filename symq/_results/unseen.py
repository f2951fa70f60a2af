"""Mass that lies behind a bend in a chain's rules. No longer series shows it, only a solve."""

import math
from contextlib import suppress
from fractions import Fraction

import sympy

from symq._algebra.nodes import Expr, Positive, Variable, Zero, parameters_in, switches
from symq._algebra.numbers import Values, to_float
from symq._errors import SymqError, holding_warnings
from symq._results.evidence import Evidenced

UNSEEN = "the chain may keep mass in states that the series does not reach"
UNSEEN_FROM_ABOVE = f"{UNSEEN}, except in light traffic"
NEAR = 10  # levels, which any series of some length reaches
_PENALTY = 100
_BITS = 56


def hides_mass(series: Evidenced) -> bool:
    """Ask the model to vouch for a series at all values, and say whether it fears such mass."""
    with holding_warnings() as doubts, suppress(SymqError):
        if not hasattr(model := series._model(), "_vouch"):
            return False
        if _has_far_penalty(model._vocabulary.read(series.measure), model._rate_symbols()):
            return True
        model._vouch({}, False)
    if UNSEEN_FROM_ABOVE in doubts:
        with suppress(SymqError):
            return bool(series._series.point != model._light_point())
        return True
    return UNSEEN in doubts


def _has_far_penalty(measure: Expr, rates: list[Expr]) -> bool:
    """Say whether a measure may weigh far states so heavily that their small mass counts."""
    gaps = [gap for gap in switches(measure) if gap.has(Variable)]
    if not any(abs(n) > NEAR for gap in gaps for n in gap.atoms(sympy.Rational)):
        return False
    weights = measure.xreplace({test: sympy.Dummy() for test in measure.atoms(Positive, Zero)})
    heavy = any(abs(n) > _PENALTY for n in weights.atoms(sympy.Rational))
    unknown = any(symbol not in rates for symbol in parameters_in([measure]))
    return bool(weights.has(sympy.Add)) and (heavy or unknown)


def missed(series: Evidenced, values: Values, result: Fraction) -> float:
    """Return how far a result certainly is from a solve, and infinity if there is no solve."""
    with suppress(SymqError), holding_warnings():
        solved: float = series._model()._value_at(series.measure, values, _BITS)
        return max(abs(solved - to_float(result)) - 2 * math.ulp(solved), 0.0)
    return math.inf
