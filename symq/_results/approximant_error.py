"""The error of an approximant f, from approximants r_0, r_1, ... of longer series:

    1.1 (|f - r_0| + 10 max_k |r_k - r_0|),

where r_0 has the highest order, and the others the next lower ones.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from symq._algebra import pade
from symq._algebra.growth import Radius, Terms, growth_radius
from symq._algebra.nodes import Expr, substitute
from symq._algebra.numbers import Values, to_float, to_rational, to_rationals, value
from symq._algebra.truncation import Term, Truncation
from symq._errors import InputError
from symq._results.cautions import known_radius
from symq._results.evidence import Evidenced

_REFERENCES = 4
_SAFETY = 10  # times their spread
MARGIN = 1.1  # as they may all lean the same way
_DEEPEST = 40  # order of a reference, unless the series itself is longer
_AHEAD = 6  # orders past each of two series, whose approximants cost more


def by_one_end(series: Evidenced, values: Values, here: Fraction) -> float:
    """Estimate how far a value lies from the sum of a series, continued past its radius."""
    own, offset = series._series, series._offset(values)
    if not offset:
        return abs(to_float(here - value(own.as_expr(), values))) + to_float(own.error(Fraction(0)))
    terms, order = _longer(series, values, _DEEPEST)
    found = (pade.continued(terms, order - k, offset) for k in range(_REFERENCES) if terms)
    if len(sums := [x for x in found if x is not None]) < 2:
        return math.inf
    doubt = sum((t.error * offset**t.degree.numerator for t in own.terms), Fraction(0))
    radius = known_radius(series, values)
    if len(set(sums)) == 1 and not (isinstance(radius, Radius) and radius.whole):
        # They all fell to one function, as those of a long queue do to that of an unlimited one.
        size = radius or growth_radius(terms, order, least=2)
        if size is None or (share := to_float(offset) / size) >= 1:
            return math.inf
        doubt += _SAFETY * abs(sums[0]) * Fraction(share ** (order + 1 - terms[0][0]) / (1 - share))
    return _distance(here, sums) + to_float(doubt)


def by_both_ends(sources: Sequence[Evidenced], values: Values, here: Fraction) -> float:
    """The same between two points, where neither series alone reaches."""
    sides = []
    for series in sources:
        own, point = series._series, series._series.point
        terms, order = _longer(series, values, own.order + _AHEAD)
        if order == own.order:
            return math.inf
        (sign,) = point.offsets(series._unit(values))
        kept = tuple(Term(n, (n,), to_rational(c * sign**n.numerator)) for n, c in terms)
        centre = replace(point, at=(substitute(point.at[0], to_rationals(values)),))
        sides.append(Truncation(centre, order, kept, Fraction(order + 1)))
    sums = [value(formula, values) for formula in _joined(tuple(sides))]
    return _distance(here, sums) if len(set(sums)) == _REFERENCES else math.inf


@lru_cache(maxsize=8)
def _joined(sides: tuple[Truncation, ...]) -> list[Expr]:
    found = []
    with suppress(InputError):
        for pair in pade.ladder(sides, None)[:_REFERENCES]:
            found.append(pade.approximant(sides, *pair, pade.orders_for(sides, *pair) or []))
    return [formula for formula in found if formula is not None]


def _longer(series: Evidenced, values: Values, most: int) -> tuple[Terms, int]:
    """Return the terms towards some values, as far as they are known, and that order."""
    own, unit, radius = series._series, series._unit(values), known_radius(series, values)
    terms = [(t.degree, value(t.coefficient * t.monomial(own.point), unit)) for t in own.terms]
    order = own.order
    if isinstance(radius, Radius):
        order = max(min(radius.order, most), order)
        terms += [term for term in radius.terms if own.order < term[0] <= order]
    return tuple(term for term in terms if term[1]), order


def _distance(here: Fraction, sums: Sequence[Fraction]) -> float:
    spread = max(abs(x - sums[0]) for x in sums)
    return MARGIN * to_float(abs(here - sums[0]) + _SAFETY * spread)
