"""The verbs of the queues that several streams feed."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy

from symq import _limits
from symq._algebra.conditions import Condition, brief
from symq._algebra.expansion_point import HEAVY, LOAD, Point
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in, substitute
from symq._algebra.numbers import Interval, Values, to_rationals, value
from symq._algebra.power_series import expand_formula
from symq._algebra.truncation import truncate
from symq._chain.derive import route
from symq._chain.derive.expansion import series_conditions
from symq._chain.derive.explain import series_steps
from symq._chain.solve.solvers import make_solver
from symq._chain.solving import read_method
from symq._chain.states.system import Limits
from symq._checks.formula_by_solves import Probe
from symq._errors import ConditionError, InputError, LimitError, listing
from symq._families.streams import advice, explain, heavy, limits, solvers
from symq._families.streams.chain import StreamChain, has_reward
from symq._families.streams.closed_forms import NoClosedFormError, closed_form, shaped_by
from symq._families.streams.parameters import WAIT, StreamParameters
from symq._families.streams.simulation import StreamRun
from symq._families.streams.verify import FormulaEvidence, LimitEvidence, StreamMeasure, solved
from symq._input.measures import Vocabulary
from symq._input.parameters import read_digits, whole_number
from symq._model.base import tidy
from symq._model.fitted import fit_clause, with_fits
from symq._model.float_solution import FloatSolution, floating_interval
from symq._model.unlimited_queue import UnlimitedQueue
from symq._results.curve import Curve
from symq._results.explanation import Step
from symq._results.formula import Formula
from symq._results.report import Report
from symq._results.series import Series
from symq._results.simulation import Simulation
from symq._results.solution import METHODS, Solution, bits_for
from symq._results.symbolic import Symbolic
from symq._results.totals import RunOptions


class StreamModel(UnlimitedQueue):
    _design: StreamParameters
    _shown: tuple[str, ...]
    _limits: Limits
    _times = (WAIT,)

    @abstractmethod
    def _names(self) -> Vocabulary:
        """Return the variables and named measures, without the parameters."""

    def _adopt(self, design: StreamParameters, parameters: Mapping[str, Expr]) -> None:
        self._design = design
        self._vocabulary = with_parameters(self._names(), design.symbols, parameters)

    def solve(self, digits: int | None = None, method: str | None = None) -> Solution:
        """Solve the exact chain if it is small enough, and otherwise a decomposition.

        Parameters
        ----------
        digits
            How many digits must be right. This cuts the exact chain ever higher, which only suits
            small models. By default, values are floats.
        method
            ``"exact"`` or ``"decomposition"``, to force either.
        """
        name, design = read_method(METHODS, method)[0], self._design
        if digits is None:
            solver, status = solvers.solve(design, name)
            status = with_fits(status, design.laws)
            return self._solution(FloatSolution, None, solver, self._shown, _status=status)
        digits = read_digits(digits)
        if name == "decomposition":
            raise InputError('a decomposition is approximate; leave out digits, or use "exact".')
        design.require_numeric("solve")
        chain = StreamChain(design)
        cut = make_solver(chain.system(self._limits), {}, bits_for(digits), None)

        def read(measure: object) -> Expr:
            return chain.measure(self._numeric_measure(measure))

        status = "Exact chain: cut ever higher until each value settles; errors are estimates."
        status = with_fits(status, design.laws)
        return self._solution(
            Solution, digits, cut, self._shown, _read=read, _method="exact", _status=status
        )

    def verify(self, *measures: object, method: str | None = None, **options: Any) -> Report:
        """Solve, and compare with a simulation. The options are those of a solution's `verify`."""
        return self.solve(method=method).verify(*measures, **options)

    def exact(self, measure: str) -> Formula:
        """Return a closed form. It needs Poisson arrivals, and one server or exponential ones."""
        try:
            formula, subject = self._closed(measure, self._design, self._measure(measure))
        except NoClosedFormError as error:
            design, expr = self._design, self._measure(measure)
            light = bool(self._regimes()) and advice.has_chain(design, expr)
            raise InputError(
                f"{tidy(measure)} has no closed form here: {error}; "
                f"{'use light_traffic(), or ' * light}{advice.instead(design, expr)}."
            ) from None
        title, symbols, basis = subject.title, tuple(subject.symbols), self._basis(measure)
        return Formula(
            title,
            subject.conditions,
            symbols,
            self._originals,
            formula,
            "",
            subject.verify,
            _basis=basis,
        )

    def curve(
        self, measure: str, parameter: object, range: object, *, tolerance: object = 1e-8
    ) -> Curve:
        """Approximate a measure by one rational function of a parameter, as for any model."""
        curve = super().curve(measure, parameter, range, tolerance=tolerance)
        return replace(curve, _basis=self._basis(measure))

    def light_traffic(self, measure: str, order: int) -> Series:
        """Expand a measure in the symbols of the arrival rates, where those rates vanish."""
        if not (points := self._regimes()):
            raise InputError(
                "light traffic expands in symbols of their own with which all arrival rates "
                'vanish; put one, such as "lambda", in the rate of each stream, or '
                f"{advice.instead(self._design, self._measure(measure))}."
            )
        return self._series(measure, points[0], order, "light-traffic")

    def heavy_traffic(self, measure: str, order: int) -> Series:
        """Expand a measure in powers of 1 - rho, where the arrivals are scaled to the load rho.

        The leading term always has a closed form: for a mean, ask for ``order=-1``. Later terms
        exist where `exact` does.
        """
        order = whole_number("order", order, -limits.MOMENT, _limits.ORDER)
        place = heavy.scaling(self._design, self._measure(measure))
        design, expr = self._design.substitute(place), substitute(self._measure(measure), place)
        nature = "Exact heavy-traffic coefficients, where rho is the load"
        signs = [Condition(LOAD)]
        if len(place) > 1:
            nature += f" and only the ratios of {listing(place)} count"
            signs += [Condition(symbol) for symbol in place]
        design = replace(design, assumed=tuple(signs))
        with suppress(NoClosedFormError):
            return self._from_formula(measure, design, expr, HEAVY, order, nature)
        varying = heavy.varying(design)
        series = heavy.leading_terms(design, expr, order)
        if series is None or series.order < order:
            hint = f"ask for order={series.order}, or " if series and series.terms else ""
            raise InputError(
                "only the leading term of a queue that grows without bound has a closed form here; "
                f"{hint}{advice.instead(self._design, self._measure(measure))} near load 1."
            )
        conditions = (Condition(ONE, LOAD), *design.conditions(forms=False), *varying)
        subject = StreamMeasure(tidy(measure), design, expr, conditions)
        source, symbols = LimitEvidence(subject, HEAVY, conditions, nature), tuple(subject.symbols)
        return Series(subject.title, conditions, symbols, self._originals, series, source)

    def _series(self, measure: str, point: Point, order: int, regime: str) -> Series:
        design, expr = self._design, self._measure(measure)
        order, laws = (
            whole_number("order", order, 0, _limits.ORDER),
            design.arrivals + design.services,
        )
        light, nature = _vanish(design.rates, point), f"Exact {regime} coefficients"
        if not light or any(law._constant() is not None for law in laws):
            try:
                return self._from_formula(measure, design, expr, point, order, nature)
            except NoClosedFormError as error:
                reason = "a constant time has no chain" if light else f"arrivals go on at {point}"
                remedy = advice.instead(design, expr, ranges=True)
                raise InputError(f"{reason}, and {error}; {remedy}.") from None
        # A closed form holds for every variability, unlike the phases, and has tails of W.
        if any(law._form_conditions() for law in laws) or not has_reward(expr):
            with suppress(NoClosedFormError):
                return self._from_formula(measure, design, expr, point, order, nature)
        chain = StreamChain(design)
        scaled = _vanish(chain.arrival_rates(with_silent=True), point)
        phased = any(len(stream._map_form()[0]) > 1 for stream in design.arrivals)
        moving = (axis.offset for axis in point.axes if design.rate.has(axis.symbol))
        unit = next(moving) if scaled and phased else ONE
        request = route.Request(point, chain.measure(expr, unit), order, regime, "exact")
        system = chain.system(self._limits, unit, known=scaled)
        series, origin = route.derive(system, request, route.Memory())
        conditions = (
            *brief([*design.conditions(forms=True), *origin.conditions]),
            *design.steady(),
        )
        if len(point.symbols) == 1 or unit == 1:
            conditions = _up_to(point, conditions)
        origin = replace(origin, conditions=conditions, nature=nature)
        if unit != 1:
            origin = replace(origin, slowed=(chain.system(self._limits), chain.weight(unit)))
        symbols = tuple(parameters_in([*origin.symbols, *design.symbols]))
        basis = self._basis(measure)
        return Series(
            tidy(measure), conditions, symbols, self._originals, series, origin, _basis=basis
        )

    def _measure(self, measure: object) -> Expr:
        advice.require_apart(expr := super()._measure(measure))
        return expr

    def _numeric_measure(self, measure: object) -> Expr:
        advice.require_apart(expr := super()._numeric_measure(measure))
        return expr

    def _basis(self, measure: str) -> str:
        design = self._design
        return fit_clause(design.laws) and fit_clause(shaped_by(design, self._measure(measure)))

    def _closed(
        self, measure: str, design: StreamParameters, expr: Expr
    ) -> tuple[Expr, StreamMeasure]:
        steady = design.steady()
        formula, forms = closed_form(design, expr)
        conditions = (*design.conditions(forms=forms), *steady)
        return formula, StreamMeasure(tidy(measure), design, expr, conditions)

    def _from_formula(
        self,
        measure: str,
        design: StreamParameters,
        expr: Expr,
        point: Point,
        order: int,
        nature: str,
    ) -> Series:
        formula, subject = self._closed(measure, design, expr)
        _require_near(subject.conditions, point)
        field = point.field([formula])
        series = truncate(expand_formula(field, point, formula, order), field, point, order)
        halves = any(term.degree.denominator > 1 for term in series.terms)
        conditions = series_conditions(point, subject.conditions, [field], halves)
        if _vanish(design.rates, point):
            conditions = _up_to(point, conditions)
        subject = replace(subject, conditions=conditions)
        source = FormulaEvidence(subject, point, conditions, nature, formula)
        symbols, basis = tuple(source.symbols), self._basis(measure)
        return Series(
            subject.title, conditions, symbols, self._originals, series, source, _basis=basis
        )

    def _enclose(self, measure: Expr, values: Values, bits: int) -> Interval:
        numbers = to_rationals(values)
        design, expr = self._design.substitute(numbers), substitute(measure, numbers)
        design.require_numeric("a solve")
        with suppress(NoClosedFormError, LimitError):
            found = value(closed_form(design, expr)[0], {}, bits + 2)
            return found - abs(found) / 2 ** (bits + 2), found + abs(found) / 2 ** (bits + 2)
        return floating_interval(*solved(design, expr, {}), bits)

    def _probe(self, measure: Expr, formula: Expr) -> Probe:
        design = self._design
        forms = tuple(
            c for law in design.arrivals + design.services for c in law._form_conditions()
        )
        with suppress(NoClosedFormError, LimitError):
            if forms and not closed_form(design, measure)[1]:
                forms = ()  # two moments settle the measure, whatever the fit
        return replace(super()._probe(measure, formula), assumed=forms, floats=True)

    def _run(self, options: RunOptions) -> Simulation:
        totals, basis = StreamRun(self._design, options).totals, fit_clause(self._design.laws)
        return self._simulation(options, totals, self._shown, _basis=basis)

    def _steps(self, result: Symbolic) -> list[Step]:
        if not isinstance(result, Series):
            exact = result._made_by and result._made_by.method == "exact"
            return [explain.law_step(self._design)] if exact else []
        if isinstance(result._source, FormulaEvidence):
            return explain.formula_steps(result._source)
        if isinstance(result._source, LimitEvidence):
            return explain.limit_steps(result._source)
        return series_steps(result)

    def _scaling(self) -> dict[Expr, Expr]:
        return heavy.scaling(self._design)

    def _steady(self) -> tuple[Condition, ...]:
        return (*self._design.conditions(forms=False), *self._design.steady())

    def _symbols(self) -> list[Expr]:
        return self._design.symbols

    def _rate_symbols(self) -> list[Expr]:
        return self._design.rate_symbols

    def _numbers(self) -> list[Expr]:
        return [x for law in self._design.arrivals + self._design.services for x in law._arguments]

    def _load_symbols(self) -> list[Expr]:
        return self._design.arrival_symbols()

    def _substitute(self, values: Mapping[Expr, Expr]) -> None:
        self._adopt(self._design.substitute(values), self._vocabulary.parameters_after(values))

    def _regimes(self) -> list[Point]:
        symbols = tuple(self._design.arrival_symbols())
        points = (Point(symbols, (at,) * len(symbols)) for at in (NIL, sympy.oo) if symbols)
        return [point for point in points if _vanish(self._design.rates, point)][:1]


def with_parameters(
    names: Vocabulary, symbols: list[Expr], parameters: Mapping[str, Expr]
) -> Vocabulary:
    for symbol in symbols:
        if symbol.name in names.notes:
            raise InputError(f"{symbol} is one of the model's measures; rename the parameter.")
    return replace(names, parameters={**parameters, **{s.name: s for s in symbols}})


def _vanish(rates: list[Expr], point: Point) -> bool:
    """Say whether some rates all tend to zero at a point."""
    try:
        series = (expand_formula(point.field([rate]), point, rate, 0) for rate in set(rates))
        return all(expansion.start > 0 for expansion in series)
    except InputError:
        return False


def _up_to(point: Point, conditions: tuple[Condition, ...]) -> tuple[Condition, ...]:
    """Admit arrival rates of zero: a limit at which a light-traffic series still holds."""
    rates = [Condition(axis.symbol) for axis in point.axes if axis.at == 0]
    return tuple(dict.fromkeys(replace(c, strict=False) if c in rates else c for c in conditions))


def _require_near(conditions: tuple[Condition, ...], point: Point) -> None:
    """Refuse a point around which the formula is not that of the model."""
    place = {axis.symbol: axis.place(sympy.Rational(1, 2**300)) for axis in point.axes}
    for condition in conditions:
        gap = substitute(condition.larger - condition.smaller, place)
        if gap.is_number and gap < -sympy.Rational(1, 2**200):
            raise ConditionError(f"the model needs {condition}, which fails at {point}; move it.")
