"""Measures from means that are known in floats, each with an estimated error."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.nodes import Expr, Mean
from symq._algebra.numbers import Interval, to_float, value
from symq._errors import ConvergenceError, InputError

_FLOAT_BITS = 64  # past which a caller wants an interval to judge, not a value


@dataclass
class Floating:
    """A solver in floats.

    `mean` gets the argument of a `Mean`, and returns its value with an estimate of the absolute
    error. For an approximation, that estimate is a typical error, not a bound.
    """

    method: str
    states: int
    imbalance: float
    mean: Callable[[Expr], tuple[float, float]]
    lumped: bool = False
    truncated: bool = False

    def residual(self) -> float:
        return self.imbalance

    def enclose(self, measure: Expr, enough: Callable[[Fraction, Fraction], bool]) -> Interval:
        middle, error = map(Fraction, self.evaluate(measure))
        return middle - error, middle + error

    def evaluate(self, measure: Expr) -> tuple[float, float]:
        """Return a measure, and the sum of the changes that the error of each mean makes in it."""
        names = {mean: sympy.Dummy() for mean in measure.atoms(Mean)}
        found = {name: self.mean(mean.args[0]) for mean, name in names.items()}
        if not all(math.isfinite(x + error) for x, error in found.values()):
            raise ConvergenceError("it overflows floating point; rescale the model.")
        outline, values = measure.xreplace(names), {n: Fraction(x) for n, (x, _) in found.items()}
        middle, spread = value(outline, values), Fraction(0)
        for name, (_, error) in found.items():
            step = Fraction(error) / 2**20
            for moved in (values[name] + step, values[name] - step):
                # At the edge of its domain, as a root at zero is, a formula moves one way only.
                with suppress(InputError):
                    spread += abs(value(outline, values | {name: moved}) - middle) * 2**20
                    break
        return to_float(middle), to_float(spread)


def floating_interval(found: Fraction, error: Fraction, bits: int) -> Interval:
    if bits <= _FLOAT_BITS and error * 2**bits > abs(found):
        raise ConvergenceError(
            "floating point is too coarse; raise tolerance=, or narrow the range."
        )
    return found - error, found + error


def as_float(number: Expr) -> float:
    return to_float(value(number, {}))
