"""The verbs of every model that is a Markov chain."""

import copy
import secrets
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from numeric._stationary import METHODS
from symq import _limits
from symq._algebra.laurent import Point
from symq._algebra.nodes import NIL, Expr, Positive, Zero, parameters_in, substitute
from symq._algebra.numbers import Values, to_rational
from symq._chain.grid import Grid
from symq._chain.space import Space
from symq._chain.system import Limits, System
from symq._errors import InputError, concerning, listing, quote, unknown
from symq._input.claims import Claim, read_claim
from symq._input.measures import Vocabulary
from symq._input.parameters import (
    Reader,
    by_symbol,
    find_symbol,
    is_list,
    require_values,
    switch,
    whole_number,
)
from symq._methods import checking
from symq._methods.derivation import derive, start_expansion
from symq._methods.expansion import Expansion
from symq._methods.simulating import BATCHES, occupancy
from symq._methods.solving import make_solver
from symq._results.report import Report
from symq._results.series import Series
from symq._results.simulation import Simulation
from symq._results.solution import Solution, bits_for


class ChainModel:
    """A model describes its chain, and this class does the rest. Models never change."""

    _space: Space
    _vocabulary: Vocabulary
    _originals: dict[Expr, Expr]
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

    def _describe(self) -> System:
        """Return the chain with its symmetries. Its shape has no symbols left."""
        raise NotImplementedError

    def _substitute(self, values: Mapping[Expr, Expr]) -> None:
        """Fill in the values, on a fresh copy."""
        self._space = self._space.substitute(values)
        self._vocabulary = self._vocabulary.substitute(values)
        self._arrival = tuple(substitute(rate, values) for rate in self._arrival)
        self._departure = tuple(substitute(rate, values) for rate in self._departure)

    @property
    def measures(self) -> dict[str, str]:
        """The variables and named measures, each with a description."""
        return dict(self._vocabulary.notes)

    @property
    def parameters(self) -> tuple[Expr, ...]:
        """The symbols that have no value yet."""
        return tuple(self._originals.get(symbol, symbol) for symbol in self._symbols())

    def subs(self, values: object = None, /, **keywords: object) -> Self:
        """Return the model with numbers or formulas in place of some symbols, all at once.

        The keyword for lambda is ``lambda_``.
        """
        reader, filled = Reader(self._originals), {}
        for symbol, given in by_symbol(values, keywords, self._symbols()).items():
            with concerning(symbol.name):
                unbounded = symbol not in parameters_in(self._space.rates())
                filled[symbol] = reader.read(given) if unbounded else reader.finite(given)
        model = copy.copy(self)
        model._forget()
        model._originals = reader.originals
        model._substitute(filled)
        return model

    def light_traffic(self, measure: str, order: int) -> Series:
        """Expand a measure in the symbols of the arrival rates, at 0, through a total degree."""
        return self._series(measure, self._light_point(), order, "light-traffic")

    def heavy_traffic(self, measure: str, order: int) -> Series:
        """Expand a measure in the symbols of the departure rates, at 0: the system in overload."""
        return self._series(measure, self._heavy_point(), order, "overload")

    def series(self, measure: str, parameter: object, order: int, at: object = 0) -> Series:
        """Expand a measure in one parameter, or in a list of them by total degree.

        Parameters
        ----------
        order
            The highest power kept.
        at
            The expansion point: one value, or one for each parameter.
        """
        return self._series(measure, self._point(parameter, at), order, "Taylor")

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

    def check(
        self,
        measure: str,
        formula: object,
        *,
        parameter: object = None,
        order: int | None = None,
        at: object = 0,
        exact: bool = False,
    ) -> Report:
        """Say whether a formula for a measure is right and, if not, which term is wrong.

        A formula that ends in a remainder, such as ``+ O(lambda^4)``, is compared term by term.
        One without is first tried as exact. If it is not, and it is a polynomial in light or heavy
        traffic, it is compared as a truncated series, and a pass comes with a warning.

        Parameters
        ----------
        parameter, order, at
            As in `series`, in place of a remainder.
        exact
            Whether to accept only an exact formula.
        """
        expr = self._measure(measure)
        with concerning("formula"):
            claim = read_claim(formula, self._vocabulary.parameter)
        if parameter is not None:
            claim = Claim(claim.formula, True, self._point(parameter, at), claim.remainder)
        elif not (isinstance(at, int) and at == 0):
            raise InputError("at= needs parameter= too, to say what takes that value.")
        if order is not None:
            order = whole_number("order", order, 0, _limits.ORDER)
        system = self._system("check")
        symbols = parameters_in([*self._space.rates(), expr, claim.formula])

        def solve(values: Values) -> tuple[Fraction, Fraction]:
            numbers = {symbol: to_rational(number) for symbol, number in values.items()}
            bits = bits_for(checking.DIGITS)
            low, high = make_solver(system.substitute(numbers), {}, bits, None, True).enclose(
                substitute(expr, numbers), lambda low, high: (high - low) * 2**bits <= abs(low)
            )
            return (low + high) / 2, high - low

        subject = checking.Subject(
            tidy(measure),
            symbols,
            self._regimes(),
            lambda point, order: self._series(measure, point, order, "Taylor"),
            solve,
            _own_symbols(self._arrival, self._departure),
            system.space.count(()) is None,
        )
        return checking.check_claim(subject, claim, order, switch("exact", exact))

    def _symbols(self) -> list[Expr]:
        names = [*self._vocabulary.variables.values(), *self._vocabulary.named.values()]
        return parameters_in([*self._space.rates(), *self._space.shape(), *names])

    def _system(self, purpose: str) -> System:
        if self._known_system is None:
            rates = self._space.rates()
            require_values(parameters_in([*self._space.shape(), *_tests(rates)]), purpose)
            self._known_system = self._describe()
        return self._known_system

    def _numeric_system(self, purpose: str) -> System:
        require_values(parameters_in([*self._space.rates(), *self._space.shape()]), purpose)
        return self._system(purpose)

    def _measure(self, measure: object) -> Expr:
        expr = self._vocabulary.read(measure)
        require_values(parameters_in(_tests([expr])), f"the condition in {quote(measure)}")
        return expr

    def _numeric_measure(self, measure: object) -> Expr:
        expr = self._vocabulary.read(measure)
        require_values(parameters_in([expr]), quote(measure))
        return expr

    def _shown_now(self) -> tuple[str, ...]:
        return tuple(m for m in self._shown if not parameters_in([self._vocabulary.read(m)]))

    def _series(self, measure: str, point: Point, order: int, regime: str) -> Series:
        expr, order = self._measure(measure), whole_number("order", order, 0, _limits.ORDER)
        start = self._last_expansion
        if start is None or (start.point, start.depth) != (point, order):
            start = self._last_expansion = start_expansion(self._system("a series"), point, order)
        series, origin = derive(start, expr, order)
        symbols = tuple(origin.symbols)
        return Series(
            tidy(measure), origin.conditions, symbols, self._originals, series, origin, regime
        )

    def _point(self, parameter: object, at: object) -> Point:
        names: Sequence[object] = parameter if is_list(parameter) else [parameter]
        symbols = [find_symbol(name, self._symbols()) for name in names]
        if not symbols or len(set(symbols)) < len(symbols):
            raise InputError("name each parameter of the series once.")
        places: Sequence[object] = at if is_list(at) else [at] * len(symbols)
        if len(places) != len(symbols):
            raise InputError(f"at has {len(places)} values for {len(symbols)} parameters.")
        with concerning("at"):
            centres = [Reader().finite(place, self._vocabulary.parameter) for place in places]
        if any(centre.has(*symbols) for centre in centres):
            raise InputError(f"at cannot depend on {listing(symbols)}; give a fixed point.")
        return Point(tuple(symbols), tuple(centres))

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
        if self._space.count(()) is not None:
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


def _tests(formulas: Sequence[Expr]) -> list[Expr]:
    return [test for formula in formulas for test in formula.atoms(Positive, Zero)]


def tidy(measure: str) -> str:
    return " ".join(measure.split())
