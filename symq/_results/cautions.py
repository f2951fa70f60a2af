"""The warnings that come with the value of a series."""

import math
from contextlib import suppress
from fractions import Fraction

import sympy

from symq._algebra.growth import growth_radius
from symq._algebra.numbers import Values, log2
from symq._algebra.truncation import Truncation
from symq._errors import SymqError, listing, warn
from symq._results.evidence import Evidenced

_MAX_ESTIMATES = 6  # of the radius from the model, in one call on arrays


def place(values: Values) -> str:
    return listing(f"{s} = {sympy.Float(sympy.Rational(v), 6):g}" for s, v in values.items())


def if_rounded(series: Truncation, points: list[Values], results: list[Fraction]) -> None:
    errors = [*((t.degree, t.error) for t in series.terms if t.error), *series.unresolved]
    for values, result in zip(points, results, strict=True) if errors else ():
        offset = max(map(abs, series.point.offsets(values)))
        doubt = sum(error * offset ** math.floor(n) for n, error in errors if offset or not n)
        if doubt > abs(result) / 10**6:
            return warn(
                f"at {place(values)}, rounding in the coefficients leaves fewer than six right "
                'digits; use method="exact", or solve() there.'
            )


def if_beyond(series: Evidenced, points: list[Values], sizes: list[list[Fraction]]) -> None:
    """Warn once, of the gravest doubt. `sizes` holds the terms at each point."""
    directions = {k: series._unit(v) for k, v in enumerate(points) if series._offset(v)}
    distinct = list({frozenset(d.items()): d for d in directions.values()}.values())
    count = min(len(distinct), _MAX_ESTIMATES)
    for k in range(count):
        direction = distinct[k * (len(distinct) - 1) // max(count - 1, 1)]
        if len(direction) == len(series._symbols):
            with suppress(SymqError):
                series._radius(direction)
    unknown, slow = False, None
    for k, direction in directions.items():
        offset = 2.0 ** max(min(log2(series._offset(points[k])), 1000), -1000)
        radius = series._radii.get(frozenset(direction.items()))
        if radius is None:
            multiple = _own_radius(series._series, sizes[k])
            unknown |= multiple is None and len(points[k]) < len(series._symbols)
            radius = (multiple or math.inf) * offset
        if offset >= radius:
            return warn(
                f"{place(points[k])} is beyond the estimated radius of convergence, "
                f"{radius:.3g}, so the value may be far off; use solve() there."
            )
        if (
            4 * _tail(series._series, sizes[k], offset / radius)
            > abs(sum(sizes[k], Fraction(0)))
            > 0
        ):
            slow = slow or points[k]
    if slow:
        warn(
            f"at {place(slow)}, the terms left out may add over a quarter to the value; raise the "
            "order, or use solve() there."
        )
    elif unknown:
        absent = listing(s for s in series._symbols if s not in points[0])
        warn(f"the radius of convergence was not checked; give a value for {absent} too.")


def _own_radius(series: Truncation, sizes: list[Fraction]) -> float | None:
    parts: dict[Fraction, Fraction] = {}
    for term, size in zip(series.terms, sizes, strict=True):
        parts[term.degree] = parts.get(term.degree, Fraction(0)) + size
    return growth_radius(parts.items(), 0, least=2)


def _tail(series: Truncation, sizes: list[Fraction], ratio: float) -> Fraction:
    """Estimate the rest of a series as geometric, from its last two terms."""
    pairs = zip(series.terms[-2:], sizes[-2:], strict=True)
    following = (abs(s) * Fraction(ratio ** float(series.remainder - t.degree)) for t, s in pairs)
    return max(following, default=Fraction(0)) / Fraction(1 - ratio)
