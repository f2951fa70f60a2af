"""Checking a series against values of its function, which come by some other route.

The function is sampled at t = h, 2h, ..., Nh, far inside the radius and at whatever precision
that takes. The polynomial through the samples gives each coefficient with an error estimate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction

from numeric.common.taylor import taylor_coefficients
from symq._algebra.conditions import Condition, require
from symq._algebra.expansion_point import Point
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Values, log2, to_rational, value
from symq._algebra.trial_values import no_values, trial_values, values_note
from symq._algebra.truncation import Term, Truncation
from symq._errors import InputError, SymqError, listing
from symq._progress import steps
from symq._results.report import Finding, Report
from symq._results.verdicts import COEFFICIENTS, judge

_RESOLUTION = COEFFICIENTS.relative / 100
_BESIDE = Fraction(1, 2**400)
_SEARCHED = 20  # choices of values, for one at which no term vanishes
_EXTRA_POINTS = 7
_STEPS = (10, 24, 60, 150)  # the last sample lies this many bits inside the radius

Sample = Callable[[Fraction, Fraction], Fraction]  # the value at t, to within a given error
Comparison = tuple[Sequence[Finding], str]  # with a note on its route


class SeriesEvidence(ABC):
    """How every derived series is verified: pick values beside its point, compare, and report."""

    point: Point
    conditions: tuple[Condition, ...]

    @property
    @abstractmethod
    def symbols(self) -> list[Expr]: ...

    @abstractmethod
    def radius(self, values: Values, order: int) -> float:
        """Estimate the radius of convergence, as a multiple of the offsets in `values`."""

    @abstractmethod
    def _compare(self, series: Truncation, values: Values, lump: bool | None) -> Comparison: ...

    def radius_bound(self, values: Values) -> float:
        raise InputError("the bound needs a finite chain; use radius() for an estimate.")

    def verify(self, series: Truncation, subject: str, given: Values, lump: bool | None) -> Report:
        values, small = self._pick(series, given), self.point.symbols
        findings, route = self._compare(series, values, lump)
        direction = f"Direction: ({listing(small)}) = ({listing(self.point.offsets(values))})."
        notes = [route, *values_note(values, small), *[direction] * (len(small) > 1)]
        return Report._of(subject, findings, notes)

    def _pick(self, series: Truncation, given: Values) -> Values:
        """Choose values at which the model exists just beside the point, and no term vanishes."""
        point, small, fallback, failure = self.point, self.point.symbols, None, None
        fixed = {s: v for s, v in given.items() if s not in small}
        require(self.conditions, fixed, "the series")
        way = {s: given[s] for s in small if s in given and len(small) > 1}
        fixed |= {} if small[1:] else {small[0]: Fraction(1)}
        far = [c for c in self._rules() if not (c.larger - c.smaller).has(*small)]
        drawn = trial_values(self.symbols, fixed, far, whole=self._counts())
        for attempt, (own, side) in enumerate((own, side) for own in drawn for side in (1, -1)):
            try:
                values = self._admit(point.displaced(own, [side * own[s] for s in small]) | way)
                near = point.scaled(values, _BESIDE)
                if not all(condition.holds(near) for condition in self.conditions):
                    continue
                if all(term_value(series, term, values) for term in series.terms):
                    return values
                fallback = fallback or values
            except SymqError as error:
                failure = failure or error
            if fallback and attempt > _SEARCHED:
                break
        if fallback is None:
            decided = all(symbol in fixed or symbol in small for symbol in self.symbols)
            raise failure if failure and decided else no_values(self.conditions)
        return fallback

    def _rules(self) -> Sequence[Condition]:
        return self.conditions

    def _counts(self) -> Collection[Expr]:
        """Return the symbols that take whole values only."""
        return ()

    def _admit(self, values: Values) -> Values:
        """Add the values that follow from those drawn. Raise if they do not suit the model."""
        return values

    def _reach(self, values: Values, most: float = 1.0) -> Fraction:
        """Return a power of two inside the radius."""
        return Fraction(2) ** math.floor(math.log2(min(self.radius(values, 0), most)))


def term_value(series: Truncation, term: Term, values: Values) -> Fraction:
    """Return a term at t = 1, where `values` holds each expansion point plus its offset."""
    return value(term.coefficient * term.monomial(series.point), values)


def compare(series: Truncation, values: Values, radius: Fraction, sample: Sample) -> list[Finding]:
    """Compare each degree of a series, zeros included, with the sampled function."""
    first = series.terms[0].degree if series.terms else series.remainder
    # A series that is only a pole's remainder still says that the power before it is absent.
    start = min(first - max(math.ceil(first), 0), series.remainder - 1)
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
        if error > _RESOLUTION * scale:
            doubt: Fraction | float = math.inf
        else:
            doubt = 2 * error + sum(term.error for term in series.part(degree))
        label, claimed = _label(series, degree), sum(parts, Fraction(0))
        found = found if abs(found) > error else Fraction(0)
        # A term that vanishes at these values could have any factor.
        findings.append(
            judge(label, claimed, found, COEFFICIENTS, doubt, scale=scale, blind=not all(parts))
        )
    return findings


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
