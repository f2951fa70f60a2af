"""The one rule by which a claim agrees with a second route, and the tolerance of each route.

The route finds a value f with an error e. A claim c at the gap g = |c - f|

    differs     if g > tolerance * scale + margin * e: the truth is too far off, wherever it lies;
    agrees      if g + e <= tolerance * scale: the truth is near enough, wherever it lies;
                or if g <= e <= resolution * scale: no sharper value is to be had;
    and is otherwise unresolved.

A claim that was rounded is allowed its rounding r in place of tolerance * scale. Its last digits
may lie beyond the route's reach, so it also agrees if g <= r + e and e <= tolerance * scale.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.nodes import NIL, Expr
from symq._algebra.numbers import to_rational
from symq._results.report import Finding, Verdict

_Size = Fraction | float
_FINEST = Fraction(1, 1000)  # of a tolerance: the least rounding, as errors may be estimates


@dataclass(frozen=True)
class Tolerance:
    relative: Fraction
    digits: int  # that a report shows
    resolution: _Size = 0
    margin: int = 1  # more than 1 where the error is only an estimate

    def note(self, route: str) -> str:
        return f"Route: {route}, to a relative tolerance of {float(self.relative):g}."


PRECISE_SOLVES = Tolerance(Fraction(1, 10**25), 27)
FLOAT_SOLVES = Tolerance(Fraction(1, 10**10), 13)
COEFFICIENTS = Tolerance(Fraction(1, 10**10), 15, resolution=Fraction(1, 4 * 10**6))
CUT_CHAINS = Tolerance(Fraction(1, 10**9), 13, margin=10)
INTEGRATION = Tolerance(Fraction(1, 10**8), 10)
MATRIX_ANALYTIC = Tolerance(Fraction(2, 10**7), 10, margin=10)
# A constant has rounding errors too, where its interval has no width.
SIMULATION = Tolerance(Fraction(1, 10**9), 6, resolution=math.inf)
STATED_ERRORS = Tolerance(Fraction(0), 15, resolution=math.inf)


def judge(
    term: Expr | str,
    claimed: Fraction,
    found: Fraction,
    tolerance: Tolerance,
    error: _Size = 0,
    *,
    scale: Fraction | None = None,
    noise: _Size = 0,
    blind: bool = False,
    rounding: Fraction = Fraction(0),
) -> Finding:
    """Compare two numbers.

    The `scale` is by default the size of what was found. Below the `noise`, the route cannot tell
    a value from zero. If `blind`, a wrong claim could match too, so that none agrees. The
    `rounding` is how far the claim may lie from the number that it stands for.
    """
    gap, size = abs(claimed - found), abs(found) if scale is None else scale
    usual = tolerance.relative * size
    allowed = max(rounding, _FINEST * usual) if rounding else usual
    verdict: Verdict = "unresolved"
    blurred = gap <= error < math.inf and (
        tolerance.resolution == math.inf or error <= tolerance.resolution * size
    )
    blurred |= bool(rounding) and gap - allowed <= error <= usual
    if error < math.inf and gap > allowed + tolerance.margin * Fraction(error) + Fraction(noise):
        verdict = "differs"
    elif not blind and (
        blurred or error <= allowed - gap or (not claimed and max(abs(found), error) <= noise)
    ):
        verdict = "agrees"
    return Finding(term, shown(claimed, tolerance), shown(found, tolerance), verdict)


def identical(term: Expr | str, claimed: Expr, found: Expr, same: bool) -> Finding:
    """Record a comparison that was exact."""
    return Finding(term, claimed, found, "agrees" if same else "differs")


def untested(term: Expr | str, claimed: Expr = NIL, found: Expr = NIL) -> Finding:
    return Finding(term, claimed, found, "unresolved")


def shown(number: Fraction, tolerance: Tolerance) -> Expr:
    return sympy.Float(to_rational(number), tolerance.digits) if number else NIL
