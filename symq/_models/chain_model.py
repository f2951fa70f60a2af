"""The verbs of every model that is a Markov chain."""

import secrets
from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from numeric._stationary import METHODS
from symq import _limits
from symq._algebra.nodes import NIL, Expr, parameters_in, substitute
from symq._algebra.numbers import Interval, Values, to_rational
from symq._algebra.point import Point
from symq._chain.grid import Grid
from symq._chain.space import Space
from symq._chain.system import Limits, System
from symq._errors import InputError, concerning, unknown
from symq._input.parameters import (
    Reader,
    require_values,
    switch,
    whole_number,
)
from symq._methods.derivation import derive, start_expansion
from symq._methods.expansion import Expansion
from symq._methods.simulating import BATCHES, occupancy
from symq._methods.solving import make_solver
from symq._models.base import Model, tests_in, tidy
from symq._results.series import Series
from symq._results.simulation import Simulation
from symq._results.solution import Solution, bits_for


class ChainModel(Model):
    """A model describes its chain, and this class does the rest."""

    _space: Space
    _arrival: tuple[Expr, ...]
    _departure: tuple[Expr, ...]
    _shown: tuple[str, ...]  # the measures that a solution prints

    def __init__(self, lump: object, max_states: object) -> None:
        self._lump, self._limits = switch("lump", lump), Limits()
        if max_states is not None:
            self._set_limit(max_states)
        self._forget()

    def _set_limit(self, max_states: object) -> None:
        most = whole_number("max_states", max_states, 1, 2**31 - 2)
        self._limits = Limits(most, most, most, most)

    def _forget(self) -> None:
        self._known_system: System | None = None
        self._last_expansion: Expansion | None = None

    @abstractmethod
    def _describe(self) -> System:
        """Return the chain with its symmetries. Its shape has no symbols left."""

    def _substitute(self, values: Mapping[Expr, Expr]) -> None:
        self._forget()
        self._space = self._space.substitute(values)
        self._vocabulary = self._vocabulary.substitute(values)
        self._arrival = tuple(substitute(rate, values) for rate in self._arrival)
        self._departure = tuple(substitute(rate, values) for rate in self._departure)

    def light_traffic(self, measure: str, order: int) -> Series:
        """Expand a measure in the symbols of the arrival rates, at 0, through a total degree."""
        return self._series(measure, self._light_point(), order, "light-traffic")

    def heavy_traffic(self, measure: str, order: int) -> Series:
        """Expand a measure in the symbols of the departure rates, at 0: the system in overload."""
        return self._series(measure, self._heavy_point(), order, "overload")

    def solve(
        self, digits: int | None = None, method: str | None = None, *, transient: bool = False
    ) -> Solution:
        """Solve the balance equations numerically. Every rate needs a value.

        Parameters
        ----------
        digits
            How many digits of each measure must be right. By default, values are floats.
        method
            ``"direct"``, ``"iterative"`` or ``"elimination"``. By default the structure decides.
        transient
            Whether to accept states that the chain leaves for good, and give them probability 0.
        """
        if digits is not None:
            digits = whole_number("digits", digits, 1, _limits.DIGITS)
        if method is not None and (not isinstance(method, str) or method not in METHODS):
            raise unknown("method", str(method), METHODS)
        system = self._numeric_system("solve")
        solver = make_solver(system, {}, bits_for(digits), method, switch("transient", transient))
        return Solution(digits, solver, self._numeric_measure, self._shown_now())

    def simulate(
        self, *, seed: int | None = None, events: int = 1_000_000, confidence: float = 0.95
    ) -> Simulation:
        """Simulate one long run, after a warm-up. The same seed gives the same estimates."""
        seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**128)
        events = whole_number("events", events, 100 * BATCHES, _limits.EVENTS)
        with concerning("confidence"):
            level = Reader().finite(confidence)
        if not (level.is_Rational and 0 < level < 1):
            raise InputError(f"confidence lies between 0 and 1, as 0.95 does, not at {level}.")
        states, times = zip(*occupancy(self._numeric_system("simulate"), seed, events), strict=True)
        return Simulation(
            seed,
            events - events % BATCHES,
            float(level),
            Grid(self._space.variables, np.concatenate(states)),
            np.repeat(np.arange(BATCHES), list(map(len, times))),
            np.concatenate(times),
            self._numeric_measure,
            self._shown_now(),
        )

    def _symbols(self) -> list[Expr]:
        names = [*self._vocabulary.variables.values(), *self._vocabulary.named.values()]
        return parameters_in([*self._space.rates(), *self._space.shape(), *names])

    def _rate_symbols(self) -> list[Expr]:
        return parameters_in(self._space.rates())

    def _numbers(self) -> list[Expr]:
        return [*self._space.rates(), *self._space.shape()]

    def _load_symbols(self) -> list[Expr] | None:
        infinite = self._system("this verb").space.count(()) is None
        return _own_symbols(self._arrival, self._departure) if infinite else None

    def _enclose(self, measure: Expr, values: Values, bits: int) -> Interval:
        numbers = {symbol: to_rational(number) for symbol, number in values.items()}
        system = self._system("a solve").substitute(numbers)
        solver = make_solver(system, {}, bits, None, True)
        return solver.enclose(
            substitute(measure, numbers), lambda low, high: (high - low) * 2**bits <= abs(low)
        )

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

    def _series(self, measure: str, point: Point, order: int, regime: str) -> Series:
        expr, order = self._measure(measure), whole_number("order", order, 0, _limits.ORDER)
        start = self._last_expansion
        if start is None or (start.point, start.depth) != (point, order):
            start = self._last_expansion = start_expansion(self._system("a series"), point, order)
        series, origin = derive(start, expr, order, regime)
        symbols = tuple(origin.symbols)
        return Series(tidy(measure), origin.conditions, symbols, self._originals, series, origin)

    def _light_point(self) -> Point:
        return _traffic_point(self._arrival, self._departure, "light", "arrival", "lambda")

    def _heavy_point(self) -> Point:
        point = _traffic_point(self._departure, self._arrival, "heavy", "departure", "mu")
        if self._system("a series").space.count(()) is None:
            raise InputError(
                "overload needs finite buffers, as an infinite one never fills; "
                "give each a capacity, or use light_traffic()."
            )
        return point

    def _regimes(self) -> list[Point]:
        sides = [(self._arrival, self._departure)]
        if self._load_symbols() is None:
            sides.append((self._departure, self._arrival))
        found = (tuple(_own_symbols(*side)) for side in sides)
        return [Point(symbols, (NIL,) * len(symbols)) for symbols in found if symbols]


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
    return Point(tuple(symbols), (NIL,) * len(symbols))
