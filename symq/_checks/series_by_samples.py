"""Checking a series against values of its function, which come by some other route.

The function is sampled at t = h, 2h, ..., Nh, far inside the radius and at whatever precision
that takes. The polynomial through the samples gives each coefficient with an error estimate.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import sympy

from numeric.common.taylor import taylor_coefficients
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Values, log2, to_rational, value
from symq._algebra.truncation import Term, Truncation
from symq._progress import steps
from symq._results.report import Finding, Verdict

TOLERANCE = Fraction(1, 10**10)
_RESOLUTION = TOLERANCE / 100
COARSEST = Fraction(1, 4 * 10**6)  # the relative error up to which a rounded coefficient can pass
_EXTRA_POINTS = 7
_STEPS = (10, 24, 60, 150)  # the last sample lies this many bits inside the radius

Sample = Callable[[Fraction, Fraction], Fraction]  # the value at t, to within a given error


def term_value(series: Truncation, term: Term, values: Values) -> Fraction:
    """Return a term at t = 1, where `values` holds each expansion point plus its offset."""
    return value(term.coefficient * term.monomial(series.point), values)


def compare(
    series: Truncation, values: Values, radius: Fraction, sample: Sample
) -> tuple[Finding, ...]:
    """Compare each degree of a series, zeros included, with the sampled function."""
    first = series.terms[0].degree if series.terms else series.remainder
    start = first - max(math.ceil(first), 0)
    degrees = [start + n for n in range(int(series.remainder - start))]
    sizes = {term: term_value(series, term, values) for term in series.terms}
    scales = [_scale(degree, sizes, radius) for degree in degrees]
    for shrink in _STEPS:
        measured = _measure(start, scales, radius / 2**shrink, sample)
        if all(e <= _RESOLUTION * s for (_, e), s in zip(measured, scales, strict=True)):
            break
    findings = []
    for degree, scale, (found, error) in zip(degrees, scales, measured, strict=True):
        parts = [sizes[term] for term in series.part(degree)]
        claimed = sum(parts, Fraction(0))
        doubt = sum(term.error for term in series.part(degree))
        verdict: Verdict = "agrees"
        if error > _RESOLUTION * scale:
            verdict = "unresolved"
        elif abs(found - claimed) > max(TOLERANCE * scale, doubt):
            verdict = "differs"
        elif not all(parts) or doubt > COARSEST * scale:
            # A term that vanishes at these values could have any factor.
            verdict = "unresolved"
        shown = found if abs(found) > error else Fraction(0)
        findings.append(Finding(_label(series, degree), _float(claimed), _float(shown), verdict))
    return tuple(findings)


def _scale(degree: Fraction, sizes: dict[Term, Fraction], radius: Fraction) -> Fraction:
    """Return the smallest term of a degree or, if it has none, the size one might have had."""
    own = [abs(size) for term, size in sizes.items() if term.degree == degree and size]
    others = [abs(s) * radius ** int(term.degree - degree) for term, s in sizes.items() if s]
    return min(own or others or [radius ** -int(degree)])


def _measure(
    start: Fraction, scales: list[Fraction], reach: Fraction, sample: Sample
) -> list[tuple[Fraction, Fraction]]:
    count = len(scales) + _EXTRA_POINTS
    step = Fraction(2) ** math.floor(log2(reach / count))
    gains = taylor_coefficients([Fraction(0)] * count, Fraction(1), step, len(scales))
    allowed = min(_RESOLUTION * s / gain for s, (_, gain) in zip(scales, gains, strict=True))
    bits = max(-math.floor(log2(allowed)), 0) + 8
    noise = Fraction(1, 2**bits)
    samples = []
    with steps("verifying", count) as tick:
        for k in range(1, count + 1):
            power = to_rational(k * step) ** to_rational(start)
            found = sample(k * step, noise * value(power, {}) / 4)
            extra = max(math.ceil(log2(found / value(power, {}))), 0) if found else 0
            samples.append(round(found / value(power, {}, bits + extra + 4) / noise) * noise)
            tick()
    return taylor_coefficients(samples, noise, step, len(scales))


def _label(series: Truncation, degree: Fraction) -> Expr | str:
    point = series.point
    if len(point.symbols) > 1:
        return f"degree {degree}"
    return point.axes[0].offset ** to_rational(degree)


def _float(number: Fraction) -> Expr:
    return sympy.Float(to_rational(number), 15)
