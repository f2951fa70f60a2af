"""The verbs of every model that is a Markov chain."""

import copy
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from numeric.chains.stationary import METHODS
from symq import _limits
from symq._algebra.conditions import merged
from symq._algebra.expansion_point import Point
from symq._algebra.nodes import NIL, Expr, Mean, parameters_in, substitute
from symq._algebra.numbers import Interval, Values, to_rationals
from symq._algebra.truncation import Truncation
from symq._chain import explain
from symq._chain.derive import route
from symq._chain.derive.evidence import ChainEvidence
from symq._chain.derive.exact import exact_formula
from symq._chain.derive.route import Memory, Request
from symq._chain.derive.stable_series import with_stability
from symq._chain.derive.symbolic_size import SizeEvidence, derive_family
from symq._chain.diagram import MAX_STATES, plot_diagram
from symq._chain.solve.simulation import simulate_chain
from symq._chain.solve.solvers import make_solver, working_bits
from symq._chain.solve.stationary import StationaryLaw, recurrent_states
from symq._chain.stability.assessment import Assessment, assess, has_one_slope
from symq._chain.stability.condition import stability_conditions
from symq._chain.states.graph import Graph
from symq._chain.states.rules import Rules
from symq._chain.states.space import Space
from symq._chain.states.symmetry import AsymmetricError
from symq._chain.states.system import Limits, System
from symq._checks.formula_by_solves import ExactVerifier, Probe
from symq._errors import (
    ConditionError,
    ConvergenceError,
    InputError,
    LimitError,
    SymqError,
    concerning,
    holding_warnings,
    listing,
    quote,
    unknown,
    warn,
)
from symq._input.parameters import read_digits, read_number, require_values, switch, whole_number
from symq._model.base import Model, tests_in, tidy
from symq._results.curve import Curve
from symq._results.explanation import Step
from symq._results.formula import Formula
from symq._results.report import Report
from symq._results.series import Series
from symq._results.simulation import Simulation
from symq._results.solution import Solution, bits_for
from symq._results.symbolic import Symbolic
from symq._results.totals import RunOptions

_UNDECIDED = "the stability of the chain is undecided"
_SOLVED_TWICE = 1000  # states, up to which state reduction is quick
_PROBED = 20_000  # states in a cut, as a check makes dozens of solves


class ChainModel(Model):
    """A model describes its chain, and this class does the rest."""

    _space: Space
    _arrival: tuple[Expr, ...]
    _departure: tuple[Expr, ...]
    _shown: tuple[str, ...]  # the measures that a solution prints

    def __init__(self, lump: object, max_states: object) -> None:
        self._lump, self._limits = switch("lump", lump), read_limits(max_states)
        self._forget()

    def _forget(self) -> None:
        self._known_system: System | None = None
        self._graph: Graph | None = None  # with symbolic rates, for solves at many values
        self._memory = Memory()

    @abstractmethod
    def _describe(self) -> System:
        """Return the chain with its symmetries. Its shape has no symbols left."""

    def _substitute(self, values: Mapping[Expr, Expr]) -> None:
        self._forget()
        self._space = self._space.substitute(values)
        self._vocabulary = self._vocabulary.substitute(values)
        self._arrival = tuple(substitute(rate, values) for rate in self._arrival)
        self._departure = tuple(substitute(rate, values) for rate in self._departure)

    def light_traffic(
        self, measure: str, order: int, *, method: str | None = None, omega: object = None
    ) -> Series:
        """Expand a measure in the symbols of the arrival rates, at 0. See `series` for options."""
        point = self._light_point()
        return self._series(measure, point, order, "light-traffic", method=method, omega=omega)

    def heavy_traffic(
        self, measure: str, order: int, *, method: str | None = None, omega: object = None
    ) -> Series:
        """Expand a measure in the symbols of the departure rates, at 0: the system in overload."""
        return self._series(
            measure, self._heavy_point(), order, "overload", method=method, omega=omega
        )

    def series(
        self,
        measure: str,
        parameter: object,
        order: int,
        at: object = 0,
        *,
        method: str | None = None,
        omega: object = None,
    ) -> Series:
        """Expand a measure in one parameter, or in a list of them by total degree.

        Parameters
        ----------
        order
            The highest power kept.
        at
            The expansion point, which may be infinite: one value, or one for each parameter.
        method
            ``"exact"``; ``"float"``; or for floating point by one solver, ``"direct"``,
            ``"iterative"``, ``"jacobi"``, ``"gauss-seidel"`` or ``"sor"``. By default the series
            is exact, unless it has no other symbol and that would take very long.
        omega
            The weight of Jacobi or SOR.
        """
        point = self._point(parameter, at)
        return self._series(measure, point, order, "Taylor", method=method, omega=omega)

    def exact(self, measure: str) -> Formula:
        """Return a measure as a rational function of the parameters, in lowest terms.

        It holds at every load. The chain must be finite and small; `curve` serves larger ones.
        """
        expr = self._measure(measure)
        formula, conditions = exact_formula(self._system("an exact formula"), expr)
        probe = self._probe(expr, NIL)
        verifier = ExactVerifier(tidy(measure), probe)
        symbols = tuple(probe.symbols)
        return Formula(tidy(measure), conditions, symbols, self._originals, formula, "", verifier)

    def solve(
        self,
        digits: int | None = None,
        method: str | None = None,
        *,
        omega: object = None,
        transient: bool = False,
    ) -> Solution:
        """Solve the balance equations numerically. Every rate needs a value.

        Parameters
        ----------
        digits
            How many digits of each measure must be right. By default, values are floats.
        method
            ``"direct"``, ``"iterative"``, ``"elimination"``, ``"jacobi"``, ``"gauss-seidel"`` or
            ``"sor"``. By default the structure decides.
        omega
            The weight of Jacobi or SOR.
        transient
            Has no effect: states that the chain leaves for good always get probability 0.
        """
        digits = read_digits(digits)
        method, weight = read_method(METHODS, method, omega)
        switch("transient", transient)
        system = self._numeric_system("solve")
        heights, doubt, _ = _stability(system)
        solver = make_solver(system, {}, bits_for(digits), method, weight, heights)
        again = partial(self._solve_again, heights) if solver.states <= _SOLVED_TWICE else None
        facts = {"_again": again, "_doubt": doubt, "_passing": solver.passing}
        return self._solution(Solution, digits, solver, self._shown_now(), **facts)

    def curve(
        self, measure: str, parameter: object, range: object, *, tolerance: object = 1e-8
    ) -> Curve:
        with holding_warnings() as notes:
            curve = super().curve(measure, parameter, range, tolerance=tolerance)
        for note in dict.fromkeys(notes):
            warn(note)
        if doubt := next((note.partition(";")[0] for note in notes if _UNDECIDED in note), ""):
            return replace(
                curve, error=math.inf, _approximation=f"a rational function, but {doubt}"
            )
        if not self._infinite() or parameters_in(self._space.shape()):
            return curve
        stable = stability_conditions(self._rules(), curve._conditions) or ()
        return replace(curve, _conditions=merged([*curve._conditions, *stable]))

    curve.__doc__ = Model.curve.__doc__

    def plot_states(self, *, ax: Any = None) -> Any:
        """Draw the state diagram of a chain of up to 40 states. Return the Matplotlib axes."""
        try:
            graph = self._system("a diagram").unlumped().graph(MAX_STATES)
        except LimitError:
            raise LimitError(f"a diagram shows {MAX_STATES} states; shrink the model.") from None
        return plot_diagram(graph, ax)

    def _run(self, options: RunOptions) -> Simulation:
        totals, doubt = simulate_chain(self._numeric_system("simulate"), options)
        return self._simulation(options, totals, self._shown_now(), _doubt=doubt)

    def _vouch(self, values: Values, assumed: bool) -> None:
        """Test what a series cannot see at its values: stability if `assumed`, and distant mass."""
        if not self._infinite() or (not assumed and has_one_slope(self._rules())):
            return
        model = self.subs(self._placed(to_rationals(values)))
        if parameters_in([*model._space.rates(), *model._space.shape()]):
            if assumed:
                warn(f"{_UNDECIDED}; give a value for {listing(model._symbols())} too.")
            return
        try:
            found = _stability(model._system("a result"), math.inf)
        except ConvergenceError as error:
            raise ConditionError(f"at these values, {error}") from None
        except InputError as error:  # in states that the series does not reach
            return warn(f"{_UNDECIDED}: {error}") if assumed else None
        if found.valley:
            warn(
                f"at these values the chain drifts up again, as far as {max(found.heights):,}, "
                "which no series sees; the value may be far off, so use solve()."
            )

    def _rules(self) -> Rules:
        assert isinstance(self._space, Rules)
        return self._space

    def _solve_again(
        self, heights: Sequence[int], first: Solution, measures: Sequence[str]
    ) -> Report:
        """Solve by another method, and unlumped if that leaves the chain small."""
        system = self._system("verify")
        if (system.space.count(()) or math.inf) <= _SOLVED_TWICE:
            system = system.unlumped()
        method = None if first.method == "elimination" else "elimination"
        solver = make_solver(system, {}, bits_for(first.digits), method, heights=heights)
        second = self._solution(Solution, first.digits, solver, ())
        findings = [first._against(second, measure, measure) for measure in measures]
        return Report._of("the solution", findings, [f"Route: a second solve. {second.status}"])

    def _steps(self, result: Symbolic) -> list[Step]:
        if isinstance(result, Series):
            return explain.series_steps(result)
        exact = result._made_by and result._made_by.method == "exact"
        return explain.formula_steps(self._system("an explanation")) if exact else []

    def _symbols(self) -> list[Expr]:
        names = [*self._vocabulary.variables.values(), *self._vocabulary.named.values()]
        return parameters_in([*self._space.rates(), *self._space.shape(), *names])

    def _rate_symbols(self) -> list[Expr]:
        return parameters_in(self._space.rates())

    def _numbers(self) -> list[Expr]:
        return [*self._space.rates(), *self._space.shape()]

    def _load_symbols(self) -> list[Expr] | None:
        return _own_symbols(self._arrival, self._departure) if self._infinite() else None

    def _probe(self, measure: Expr, formula: Expr) -> Probe:
        probe = super()._probe(measure, formula)
        if not self._infinite():
            return probe

        def thrifty(values: Values, bits: int) -> Interval:
            small = copy.copy(self)
            system = self._system("a solve")
            small._known_system = replace(system, limits=replace(system.limits, states=_PROBED))
            return small._enclose(measure, values, bits)

        halvings = 4 * (self._rules().high.count(sympy.oo) == 1)
        return replace(probe, halvings=halvings, thrifty=None if self._limits.raised else thrifty)

    def _enclose(self, measure: Expr, values: Values, bits: int) -> Interval:
        def enough(low: Fraction, high: Fraction) -> bool:
            return bool((high - low) * 2**bits <= abs(low))

        system = self._system("a solve")
        if system.space.count(()) is not None:
            self._graph = self._graph or system.graph()
            with suppress(AsymmetricError):
                law = StationaryLaw(self._graph, values, working_bits(bits), recurrent_states)
                return law.enclose(measure, enough)
        numbers = to_rationals(values)
        system = system.substitute(numbers)
        solver = make_solver(system, {}, bits, None, heights=_stability(system).heights)
        return solver.enclose(substitute(measure, numbers), enough)

    def _system(self, purpose: str) -> System:
        if self._known_system is None:
            rates = self._space.rates()
            require_values(parameters_in([*self._space.shape(), *tests_in(rates)]), purpose)
            self._known_system = self._describe()
        return self._known_system

    def _numeric_system(self, purpose: str) -> System:
        require_values(parameters_in([*self._space.rates(), *self._space.shape()]), purpose)
        return self._system(purpose)

    def _shown_now(self) -> tuple[str, ...]:
        return tuple(m for m in self._shown if not parameters_in([self._vocabulary.read(m)]))

    def _series(self, measure: str, point: Point, order: int, regime: str, **how: Any) -> Series:
        sizes = parameters_in(self._space.high) if isinstance(self._space, Rules) else []
        expr = self._vocabulary.read(measure) if sizes else self._measure(measure)
        order = whole_number("order", order, 0, _limits.ORDER)
        request = Request(point, expr, order, regime, *read_method(route.METHODS, **how))

        def member(values: dict[Expr, Expr]) -> tuple[Truncation, ChainEvidence]:
            concrete = replace(request, measure=substitute(expr, values))
            return route.derive(self.subs(values)._system("a series"), concrete, Memory())

        origin: ChainEvidence | SizeEvidence
        if sizes:
            unsized = parameters_in(tests_in([expr, *self._space.rates()]))
            require_values([symbol for symbol in unsized if symbol not in sizes], "a series")
            series, origin = derive_family(self._describe(), request, member)
        else:
            series, origin = route.derive(self._system("a series"), request, self._memory)
        if self._infinite():
            origin = with_stability(origin, self._rules(), point)
        return Series(
            tidy(measure),
            origin.conditions,
            tuple(origin.symbols),
            self._originals,
            series,
            origin,
            _bounded=not self._infinite()
            and expr.is_polynomial(*expr.atoms(Mean), *point.symbols) is True,
            _elsewhere=lambda there, order: self._series(measure, there, order, "Taylor", **how),
        )

    def _infinite(self) -> bool:
        return isinstance(self._space, Rules) and sympy.oo in self._space.high

    def _light_point(self) -> Point:
        return _traffic_point(self._arrival, self._departure, "light", "arrival", "lambda")

    def _heavy_point(self) -> Point:
        if self._infinite():
            raise InputError(
                "overload needs finite buffers, as an infinite one never fills; "
                "give each a capacity, or use light_traffic()."
            )
        return _traffic_point(self._departure, self._arrival, "heavy", "departure", "mu")

    def _regimes(self) -> list[Point]:
        points = []
        for find in (self._light_point, self._heavy_point):
            with suppress(SymqError):
                points.append(find())
        return points


def _stability(system: System, limit: float | None = None) -> Assessment:
    """Raise if a chain with numeric rates is unstable, and warn if that is undecided."""
    if system.space.count(()) is not None:
        return Assessment(())
    assert isinstance(system.space, Rules)
    found = assess(system.space, limit or system.limits.states)
    if found.doubt:
        warn(f"{_UNDECIDED}, as {found.doubt}; the value may be far off, so try finite buffers.")
    return found


def read_limits(max_states: object) -> Limits:
    if max_states is None:
        return Limits()
    most = whole_number("max_states", max_states, 1, 2**31 - 2)
    return Limits(most, most, most, most, most, raised=True)


def read_method(
    known: Sequence[str], method: object = None, omega: object = None
) -> tuple[str | None, float | None]:
    name = None if method is None else "-".join(str(method).lower().replace("_", " ").split())
    if name is not None and name not in known:
        raise unknown("method", str(method), known)
    if omega is None:
        return name, None
    with concerning("omega"):
        weight = read_number(omega)
    if name not in ("jacobi", "sor") or not 0 < weight < 2:
        raise InputError('omega lies between 0 and 2, and goes with method="jacobi" or "sor".')
    return name, float(weight)


def _own_symbols(rates: Sequence[Expr], others: Sequence[Expr]) -> list[Expr]:
    """Return the symbols of some rates. With arrivals at rho*mu and service at mu, only rho."""
    symbols, shared = parameters_in(rates), parameters_in(others)
    return [symbol for symbol in symbols if symbol not in shared] or symbols


def _traffic_point(
    rates: Sequence[Expr], others: Sequence[Expr], regime: str, kind: str, usual: str
) -> Point:
    symbols = _own_symbols(rates, others)
    if not rates:
        raise InputError(
            f'{regime} traffic needs to know the {kind} rates; declare {kind}="{usual}" '
            "in the chain, or use series()."
        )
    if not symbols:
        raise InputError(
            f"{regime} traffic expands in the {kind} rates, and they hold no symbol; "
            f'put one there, such as "{usual}", or use solve().'
        )
    for rate in (rate for rate in rates if rate.has(*symbols)):
        with suppress(InputError):
            if substitute(rate, dict.fromkeys(symbols, NIL)) == 0:
                continue
        raise InputError(
            f"{regime} traffic lets the {kind} rates go to 0, but {quote(rate)} does not vanish "
            f'with {listing(symbols)}; write the rate as "{usual}", or use series() with at=.'
        )
    return Point(tuple(symbols), (NIL,) * len(symbols))
