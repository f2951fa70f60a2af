"""The stationary law of an irreducible chain: the choice of method, and what to try next."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from numeric._elimination import Elimination
from numeric._linear import Direct, Iterative
from numeric._refinement import Refinement
from numeric._structure import Pattern
from numeric._types import Integers, NotConvergedError

METHODS = ("direct", "iterative", "elimination")
_MAX_DIRECT_BANDWIDTH = 5000  # beyond it, an unasked factorisation could take hours


class Stationary:
    """Stationary means with error bounds, which tighten on request.

    Parameters
    ----------
    pattern, rates
        The chain. Rates are positive.
    bits
        Rates that need a longer common denominator are rounded to this many bits.
    rounded
        Whether the rates given were already rounded so, as irrational ones must be.
    method
        One of `METHODS`. By default the structure decides, and a failure moves on to the next.
    tick
        Called once a sweep.
    """

    def __init__(
        self,
        pattern: Pattern,
        rates: Sequence[Fraction],
        *,
        bits: int,
        rounded: bool = False,
        method: str | None = None,
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self._pattern, self._tick = pattern, tick
        self._law: Refinement | Elimination | None = None
        self.method = method or "direct"
        if pattern.size == 1:
            return
        self._rates, exact = _as_integers(rates, bits)
        # By the matrix-tree theorem, each probability is a ratio of positive polynomials in the
        # rates, of degree size - 1. That bounds its relative change when they are rounded.
        self._drift = Fraction(0 if exact and not rounded else 8 * pattern.size, 2**bits)
        self._untried = [method] if method else _methods_for(pattern)
        self._failures: list[str] = []
        self._start()

    def mean(self, values: Integers) -> tuple[Fraction, Fraction]:
        """Return the mean of one integer for each state, and a bound on its error."""
        if self._law is None or (values == values[0]).all():
            return Fraction(int(values[0])), Fraction(0)
        mean, error = self._law.mean(values)
        if self._drift:
            error += self._drift * sum(self._law.mean(abs(values)))
        return mean, error

    def refine(self) -> None:
        if self._law is None:
            return
        try:
            self._law.refine()
        except NotConvergedError as failure:
            self._failures.append(f"{self.method}: {failure}")
            self._start()

    def residual(self) -> float:
        return self._law.residual() if self._law else 0.0

    def _start(self) -> None:
        while self._untried:
            self.method = self._untried.pop(0)
            try:
                self._law = self._build()
                return
            except NotConvergedError as failure:
                self._failures.append(f"{self.method}: {failure}")
        raise NotConvergedError("; ".join(self._failures))

    def _build(self) -> Refinement | Elimination:
        if self.method == "elimination":
            return Elimination(self._pattern, self._rates)
        if self.method == "direct":
            return Refinement(self._pattern, self._rates, Direct)
        return Refinement(self._pattern, self._rates, lambda jumps: Iterative(jumps, self._tick))


def _methods_for(pattern: Pattern) -> list[str]:
    if pattern.suits_direct():
        return ["direct", "elimination"]
    if pattern.bandwidth <= _MAX_DIRECT_BANDWIDTH:
        return ["iterative", "direct", "elimination"]
    return ["iterative"]


def _as_integers(rates: Sequence[Fraction], bits: int) -> tuple[list[int], bool]:
    """Rescale time so that the rates are integers, and say whether that was exact."""
    ceiling = math.ceil(2**bits / min(rates))
    scale = 1
    for rate in rates:
        scale = math.lcm(scale, rate.denominator)
        if scale > ceiling:
            return [round(rate * ceiling) for rate in rates], False
    return [rate.numerator * (scale // rate.denominator) for rate in rates], True
