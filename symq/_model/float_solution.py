"""The solution of a manufacturing model: exact or approximate, and able to verify itself."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import sympy

from symq._algebra.nodes import Expr, Mean, is_condition
from symq._algebra.numbers import Interval, to_float, value
from symq._checks.solution_by_simulation import Simulate, against_simulation
from symq._errors import ConvergenceError, InputError, concerning, quote, warn
from symq._results.report import Report
from symq._results.solution import Solution

METHODS = ("exact", "decomposition")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SystemSolution(Solution):
    """A `Solution` whose `method` is ``"exact"`` or ``"decomposition"``.

    Its solver is a chain's, with proven bounds, or a `FloatSolver`. Then a value that is lost in
    its own error comes with a warning.
    """

    _method: str
    _simulate: Simulate
    _status: str = ""  # by default, that of a chain
    _values: dict[Expr, tuple[float, float]] = field(default_factory=dict)

    @property
    def method(self) -> str:
        """The method that gave the answer: ``"exact"`` or ``"decomposition"``."""
        return self._method

    @property
    def exact(self) -> bool:
        """Whether the model itself was solved, so that the only errors are those of rounding."""
        return self._method == "exact"

    @property
    def status(self) -> str:
        """What kind of result this is, in one sentence."""
        return self._status or super().status.replace("Numeric:", "Exact chain:", 1)

    def __getitem__(self, measure: str) -> Any:
        found = self._value(measure)
        if not isinstance(self._solver, FloatSolver):
            return found
        error, expr = self.error(measure), self._read(measure)
        if error > abs(found) * (1e-3 if self.exact else 1):
            remedy = "take it as a bound on its size" if self.exact else "use simulate()"
            warn(
                f"{measure} is small beside its estimated error of {error:.1e}, so it has few "
                f"right digits, or none; {remedy}."
            )
        chance = isinstance(expr, Mean) and is_condition(expr.args[0])
        return min(max(found, 0.0), 1.0) if chance else found

    def error(self, measure: str) -> Any:
        """Return the absolute error of a value: a bound or an estimate, as `status` says."""
        if isinstance(self._solver, FloatSolver):
            return self._floating(self._solver, measure)[1]
        return super().error(measure)

    def verify(
        self,
        *measures: object,
        tolerance: object = None,
        seed: int = 0,
        events: int | None = None,
    ) -> Report:
        """Compare measures, by default those that the solution prints, with a simulation.

        Parameters
        ----------
        tolerance
            For an approximation, the relative error to accept: by default 0.05. An exact solution
            must lie within the simulation's interval, which must be this narrow: by default 0.02.
        events
            The length of the run. By default it grows until every measure is decided.
        """
        chosen: object = measures[0] if len(measures) == 1 else measures
        if chosen is None or not measures:
            chosen = self._shown
        return against_simulation(
            self.__getitem__, self.exact, self._simulate, chosen, tolerance, seed, events
        )

    def _value(self, measure: str) -> Any:
        if isinstance(self._solver, FloatSolver):
            return self._floating(self._solver, measure)[0]
        return super().__getitem__(measure)

    def _floating(self, solver: "FloatSolver", measure: str) -> tuple[float, float]:
        expr = self._read(measure)
        if expr not in self._values:
            with concerning(quote(measure)):
                self._values[expr] = solver.evaluate(expr)
        return self._values[expr]


_FLOAT_BITS = 64  # past which a caller wants an interval to judge, not a value


@dataclass
class FloatSolver:
    """A solver in floats.

    `mean` gets the argument of a `Mean`, and returns its value with an estimate of the absolute
    error. For an approximation, that estimate is a typical error, not a bound.
    """

    method: str
    states: int
    imbalance: float
    mean: Callable[[Expr], tuple[float, float]]
    lumped: bool = False
    truncated: bool = False

    def residual(self) -> float:
        return self.imbalance

    def enclose(self, measure: Expr, enough: Callable[[Fraction, Fraction], bool]) -> Interval:
        middle, error = map(Fraction, self.evaluate(measure))
        return middle - error, middle + error

    def evaluate(self, measure: Expr) -> tuple[float, float]:
        """Return a measure, and the sum of the changes that the error of each mean makes in it."""
        names = {mean: sympy.Dummy() for mean in measure.atoms(Mean)}
        found = {name: self.mean(mean.args[0]) for mean, name in names.items()}
        if not all(math.isfinite(x + error) for x, error in found.values()):
            raise ConvergenceError("it overflows floating point; rescale the model.")
        outline, values = measure.xreplace(names), {n: Fraction(x) for n, (x, _) in found.items()}
        middle, spread = value(outline, values), Fraction(0)
        for name, (_, error) in found.items():
            step = Fraction(error) / 2**20
            for moved in (values[name] + step, values[name] - step):
                # At the edge of its domain, as a root at zero is, a formula moves one way only.
                with suppress(InputError):
                    spread += abs(value(outline, values | {name: moved}) - middle) * 2**20
                    break
        return to_float(middle), to_float(spread)


def floating_interval(found: Fraction, error: Fraction, bits: int) -> Interval:
    if bits <= _FLOAT_BITS and error * 2**bits > abs(found):
        raise ConvergenceError(
            "floating point is too coarse; raise tolerance=, or narrow the range."
        )
    return found - error, found + error


def as_float(number: Expr) -> float:
    return to_float(value(number, {}))
