"""The verbs of the batch server that expand a measure or judge a formula, and what they need."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import sympy

from symq import _limits
from symq._algebra.conditions import Condition
from symq._algebra.expansion_point import HEAVY, LOAD, Point
from symq._algebra.nodes import NIL, ONE, Expr, substitute
from symq._algebra.numbers import Interval, Values
from symq._algebra.rings import Z
from symq._checks import claims
from symq._errors import InputError, LimitError
from symq._families.batch import route
from symq._families.batch.queue import limits
from symq._families.batch.queue.measures import vocabulary
from symq._families.batch.queue.parameters import BatchParameters
from symq._families.batch.queue.statistics import NotExactError
from symq._families.batch.series.heavy import scaling
from symq._families.batch.solve.solver import enclose_at
from symq._families.batch.verify import formulas
from symq._input.parameters import whole_number
from symq._laws.counts.unspecified import Unspecified
from symq._model.base import tidy
from symq._model.unlimited_queue import UnlimitedQueue
from symq._results.report import Report
from symq._results.series import Series


class BatchModel(UnlimitedQueue):
    _design: BatchParameters
    _longest = _limits.ORDER  # series that `check` may derive

    def light_traffic(self, measure: str, order: int, *, digits: int | None = None) -> Series:
        """Expand a measure in the symbols of the mean arrivals, at 0.

        The coefficients are exact. With several arrival phases or unbounded bursts they are
        numbers, to `digits` (by default 15).
        """
        design, point = self._design, route.light_point(self._design)
        route.require_light(design, point)
        order = whole_number("order", order, -limits.MOMENT, _limits.ORDER)
        found = route.any_series(design, self._measure(measure), point, order, _digits(digits))
        return self._wrap(measure, found)

    def heavy_traffic(self, measure: str, order: int, *, digits: int | None = None) -> Series:
        """Expand a measure in powers of 1 - rho, where the arrivals are scaled to the load rho.

        The leading coefficient is exact and may hold symbols, the capacity included: for a mean,
        ask for ``order=-1``. Above capacity 1, later ones are numbers, to `digits` (by default 15).
        """
        order = whole_number("order", order, -limits.MOMENT, limits.SAMPLED_ORDER)
        found = route.heavy(self._design, self._measure(measure), order, _digits(digits))
        return self._wrap(measure, found)

    def series(
        self,
        measure: str,
        parameter: object,
        order: int,
        at: object = 0,
        *,
        digits: int | None = None,
    ) -> Series:
        """Expand a measure in a parameter.

        The coefficients are exact in light traffic and at capacity 1. Elsewhere they are numbers,
        to `digits` (by default 15), and the other parameters need values.
        """
        design, expr, point = self._design, self._measure(measure), self._point(parameter, at)
        order, count = whole_number("order", order, 0, _limits.ORDER), _digits(digits)
        return self._wrap(measure, route.any_series(design, expr, point, order, count))

    def _check(self, measure: str, formula: object, **options: Any) -> Report:
        design, claim = self._design, self._claim(formula)
        bare = options["parameter"] is None and options["order"] is None and options["at"] == 0
        if bare and not claim.truncated:
            if any(isinstance(law, Unspecified) for law in design.laws):
                expr = self._measure(measure)
                derived = formulas.exact_formula(
                    design, tidy(measure), expr, False, self._originals
                )
                return claims.check_closed(claim.formula, derived)
            # Confirming a long series is slow, and nobody asked for one.
            self._longest = limits.GUESSED_ORDER
        return super()._check(measure, formula, **options)

    def _wrap(self, measure: str, found: route.Expanded) -> Series:
        series, origin = found
        symbols = tuple(origin.symbols)
        return Series(
            *(tidy(measure), origin.conditions, symbols, self._originals, series, origin),
            _elsewhere=partial(self._other_end, measure, series.point),
        )

    def _other_end(self, measure: str, here: Point, there: Point, order: int) -> Series:
        """Serve a two-point approximant. The far end of light or heavy traffic is the other one."""
        model, ((symbol,), (at,)) = self, (there.symbols, there.at)
        if here == HEAVY:
            model = self.subs(scaling(self._design))
        if at == sympy.oo:
            full = scaling(model._design)
            if symbol not in full:
                raise InputError("a two-point approximant needs both series in one parameter.")
            at = NIL if here == HEAVY else substitute(full[symbol], {LOAD: ONE})
        point, expr = Point((symbol,), (at,)), model._measure(measure)
        return model._wrap(measure, route.any_series(model._design, expr, point, order, 30))

    def _series(self, measure: str, point: Point, order: int, regime: str) -> Series:
        expr, order = self._measure(measure), whole_number("order", order, 0, _limits.ORDER)
        if order > self._longest:
            raise LimitError(f"to check a series past order {self._longest}, end it in O(...).")
        try:
            return self._wrap(measure, route.exact_series(self._design, expr, point, order))
        except NotExactError as failure:
            advice = "compare with the numbers that series() gives"
            raise InputError(f"{failure.reason}; {advice}.") from None

    def _scaling(self) -> dict[Expr, Expr]:
        return scaling(self._design)

    def _steady(self) -> tuple[Condition, ...]:
        return self._design.steady()

    def _symbols(self) -> list[Expr]:
        return self._design.symbols

    def _rate_symbols(self) -> list[Expr]:
        design = self._design
        return [s for s in design.symbols if not (design.capacity + design.threshold * Z).has(s)]

    def _numbers(self) -> list[Expr]:
        return self._design.numbers()

    def _load_symbols(self) -> list[Expr]:
        timers = [symbol for timer in self._design.timers for symbol in timer._symbols()]
        return [*self._design.arrival_symbols(), *timers]

    def _substitute(self, values: Mapping[Expr, Expr]) -> None:
        self._design = self._design.substitute(values)
        self._vocabulary = vocabulary(self._design, self._vocabulary.parameters_after(values))

    def _enclose(self, measure: Expr, values: Values, bits: int) -> Interval:
        return enclose_at(self._design, measure, values, bits)

    def _regimes(self) -> list[Point]:
        return [route.light_point(self._design)] if self._design.arrival_symbols() else []


def _digits(given: object) -> int:
    return 15 if given is None else whole_number("digits", given, 1, limits.SAMPLED_DIGITS)
