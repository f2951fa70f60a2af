"""Series coefficients as numbers, from solves at high precision just beside the expansion point.

Let the measure be f(t) = t^s (c_0 + c_1 t + ...) at the offset t. For a tiny step h, the power s
is close to log2(f(2 h) / f(h)), and the c_n are close to the coefficients of the polynomial that
interpolates f(t) / t^s at t = h, 2 h, 3 h, ...
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import sympy

from numeric.common.taylor import taylor_coefficients
from symq._algebra.expansion_point import Point
from symq._algebra.numbers import Interval, log2, to_rational, value
from symq._algebra.truncation import Term, Truncation
from symq._errors import ConvergenceError, LimitError
from symq._families.batch.queue import limits
from symq._progress import steps
from symq._results.solution import bits_for

Enclose = Callable[[Fraction, int], Interval]  # the measure at an offset, to so many bits
_EXTRA_POINTS = 7


@dataclass(frozen=True)
class Samples:
    """The measure was solved at `count` multiples of a step, and starts at the power `start`."""

    step: Fraction
    start: Fraction
    count: int


def expand_sampled(
    enclose: Enclose, point: Point, order: int, digits: int, side: int, fineness: int
) -> tuple[Truncation, Samples]:
    """Interpolate on one side of the point. Coefficients that may be 0 are left out.

    The samples lie `fineness` bits closer, inside any scale that the model's own numbers set.
    """
    bits = bits_for(digits)
    for closeness in (fineness + n for n in (bits // 5 + 20, bits // 2 + 50, bits + 120)):
        step = side * Fraction(1, 2**closeness)
        start = leading_power(enclose, step)
        if start is None:
            continue
        count = math.floor(order - start) + 1
        if count <= 0:
            return Truncation(point, order, (), start + count), Samples(step, start, 0)
        if count > limits.SAMPLED_ORDER:
            raise LimitError(f"numeric series have {limits.SAMPLED_ORDER} terms at most.")
        found = _coefficients(enclose, step, start, count, bits + (closeness + 2) * count + 60)
        sizes = [max(abs(c) for c, _ in found[: n + 1]) for n in range(count)]
        if all(
            error * 2**bits <= (abs(c) if abs(c) > error else size / 2**20)
            for (c, error), size in zip(found, sizes, strict=True)
        ):
            terms = (
                Term(
                    start + n,
                    (start + n,),
                    sympy.Float(to_rational(c), digits),
                    abs(c) / 10 ** (digits - 1),
                )
                for n, (c, error) in enumerate(found)
                if abs(c) > error
            )
            samples = Samples(step, start, count + _EXTRA_POINTS)
            return Truncation(point, order, tuple(terms), start + count), samples
    raise ConvergenceError(
        f"beside {point}, the measure is no power series, or cannot be told from 0; use solve()."
    )


def leading_power(enclose: Enclose, step: Fraction) -> Fraction | None:
    """Return s, or None if log2(f(2 h) / f(h)) is not near a simple fraction."""
    near, far = (enclose(k * step, 30) for k in (1, 2))
    if not any((*near, *far)):
        return Fraction(2**30)  # identically zero
    if near[0] * near[1] <= 0 or far[0] * far[1] <= 0:
        return None
    slope = log2(far[0] / near[0])
    power = Fraction(slope).limit_denominator(12 if step > 0 else 1)
    return power if abs(slope - power) < 1e-4 else None


def _coefficients(
    enclose: Enclose, step: Fraction, start: Fraction, count: int, bits: int
) -> list[tuple[Fraction, Fraction]]:
    """Return the first c_n, each with an estimate of its error."""
    samples, noise = [], Fraction(0)
    with steps("sampling", count + _EXTRA_POINTS) as tick:
        for k in range(1, count + _EXTRA_POINTS + 1):
            scale = value(to_rational(k * step) ** to_rational(start), {}, bits)
            low, high = enclose(k * step, bits)
            samples.append((low + high) / 2 / scale)
            noise = max(noise, (high - low + abs(high) / 2**bits) / abs(scale))
            tick()
    return [(c, abs(error)) for c, error in taylor_coefficients(samples, noise, step, count)]
