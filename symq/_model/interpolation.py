"""The far end of a two-point approximant of an unlimited queue (Reiman and Simon, 1988).

With one arrival symbol s = a + b rho, the offset from load 1 is (a + b) - s = b (1 - rho). So the
term c (1 - rho)^k of heavy traffic is c / b^k times the k-th power of that offset.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from symq._algebra.expansion_point import HEAVY, LOAD, Point
from symq._algebra.field import factored
from symq._algebra.nodes import ONE, Expr, parameters_in, substitute
from symq._algebra.numbers import Values, to_rational, value
from symq._algebra.truncation import Truncation
from symq._errors import InputError
from symq._model.base import Model
from symq._results.evidence import Evidence
from symq._results.report import Report
from symq._results.series import Series


def other_end(
    model: Model,
    here: Point,
    there: Point,
    place: Mapping[Expr, Expr],
    heavy: Callable[[], Series],
    light: Callable[[Model], Series],
) -> Series:
    """Return heavy traffic in the symbol of light traffic, or light traffic in the load."""
    if len(place) > 1 or (here != HEAVY and there.symbols != tuple(place)):
        raise InputError(
            "a two-point approximant needs one arrival symbol; give the others values."
        )
    if here == HEAVY:
        return light(model.subs(place))
    ((symbol, scaled),) = place.items()
    slope, series = factored(scaled.diff(LOAD)), heavy()
    if slope.has(LOAD):
        raise InputError("a two-point approximant needs an arrival rate, not a mean time.")
    point = Point((symbol,), (factored(substitute(scaled, {LOAD: ONE})),), falling=True)
    load = {LOAD: factored(1 - point.axes[0].offset / slope)}
    conditions = tuple(
        replace(c, larger=substitute(c.larger, load), smaller=substitute(c.smaller, load))
        for c in series._conditions
        if c.larger != LOAD
    )
    symbols = parameters_in([symbol, *(s for s in series._symbols if s != LOAD)])
    return replace(
        series,
        _conditions=conditions,
        _symbols=tuple(symbols),
        _series=_rescaled(series._series, point, 1 / slope),
        _source=_InArrivals(series._source, symbol, slope, load[LOAD]),
        _radii={},
    )


def _rescaled(series: Truncation, point: Point, factor: Expr) -> Truncation:
    terms = []
    for term in series.terms:
        scale = factor ** to_rational(term.degree)
        if term.error:
            error = term.error * abs(value(scale, {}))
            terms.append(replace(term, coefficient=term.coefficient * scale, error=error))
        else:
            terms.append(replace(term, coefficient=factored(term.coefficient * scale)))
    return replace(series, point=point, terms=tuple(terms))


@dataclass(frozen=True)
class _InArrivals:
    """The evidence of a heavy-traffic series, asked in terms of the arrival symbol."""

    source: Evidence
    symbol: Expr
    slope: Expr
    load: Expr

    @property
    def nature(self) -> str:
        return self.source.nature

    def radius(self, values: Values, order: int) -> float:
        return self.source.radius(self._in_load(values), order)

    def radius_bound(self, values: Values) -> float:
        return self.source.radius_bound(self._in_load(values))

    def verify(self, series: Truncation, subject: str, given: Values, lump: bool | None) -> Report:
        others = {s: x for s, x in given.items() if s != self.symbol}
        return self.source.verify(_rescaled(series, HEAVY, self.slope), subject, others, lump)

    def _in_load(self, values: Values) -> Values:
        others = {s: x for s, x in values.items() if s != self.symbol}
        return others | {LOAD: value(self.load, values)}
