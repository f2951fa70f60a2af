"""The numeric solution of a model, indexed by measure."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Protocol

from symq._algebra.digits import Digits, power_of_ten
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Interval, log2, to_float
from symq._errors import ConvergenceError, concerning, quote, warn
from symq._export.latex import values_latex
from symq._export.text import table_text
from symq._record import Recorded
from symq._results.saving.savable import Indexed

_UNDERFLOW = Fraction(1, 2**1022)
_SMALL_CHAIN = 10_000  # states, up to which every bit of a float is worth its cost


class Solver(Protocol):
    truncated: bool

    @property
    def method(self) -> str: ...

    @property
    def states(self) -> int: ...

    @property
    def lumped(self) -> bool: ...

    def residual(self) -> float: ...

    def enclose(self, measure: Expr, enough: Callable[[Fraction, Fraction], bool]) -> Interval: ...


def bits_for(digits: int | None) -> int:
    return 56 if digits is None else math.ceil((digits + 2) * math.log2(10))


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Indexed, Recorded):
    """The stationary law of a model. ``solution["E[X1]"]`` gives the value of any measure.

    Values are floats, or mpmath numbers if `digits` was given. The law is refined as far as each
    measure needs, so that tiny probabilities have as many right digits as large ones.
    """

    digits: int | None
    _solver: Solver
    _read: Callable[[object], Expr]
    _shown: tuple[str, ...]
    _enclosures: dict[Expr, Interval] = field(default_factory=dict)

    @property
    def method(self) -> str:
        """The method that gave the answer, such as ``"direct"`` or ``"iterative"``."""
        return self._solver.method

    @property
    def states(self) -> int:
        """The number of states solved, after lumping or truncation."""
        return self._solver.states

    @property
    def residual(self) -> float:
        """The imbalance of the balance equations, as a share of the total flow."""
        return self._solver.residual()

    @property
    def status(self) -> str:
        """What kind of result this is, in one sentence."""
        solver = self._solver
        states = f"{solver.states:,}{' lumped' if solver.lumped else ''} states"
        if solver.truncated:
            return f"Approximate: {solver.method} solve, cut to {states}; errors are estimates."
        return f"Numeric: {solver.method} solve of {states}; errors are proven bounds."

    def __getitem__(self, measure: str) -> Any:
        low, high = self._enclose(measure)
        if low <= 0 <= high or (self.digits is None and max(abs(low), abs(high)) < _UNDERFLOW):
            if low or high:
                warn(
                    f"{measure} cannot be told from zero at this precision (its size is below "
                    f"{power_of_ten(max(-low, high))}), so 0 is returned; raise digits= to look "
                    "further."
                )
            low = high = Fraction(0)
        middle = (low + high) / 2
        return to_float(middle) if self.digits is None else Digits.of(middle, self.digits)

    def error(self, measure: str) -> Any:
        """Return a bound on the absolute error of a value; for an infinite chain, an estimate."""
        low, high = self._enclose(measure)
        size = max(abs(low), abs(high))
        error = high - low + size / 2 ** (52 if self.digits is None else bits_for(self.digits))
        if self.digits is not None:
            return Digits.of(error, 2)
        return max(to_float(error), float(_UNDERFLOW)) if size else 0.0

    def plot_tail(self, variable: str, highest: int | None = None, *, ax: Any = None) -> Any:
        """Draw P[variable > n] on a log scale, by default down to 1e-6. Return the axes."""
        from symq._export.plots.tails import plot_tail

        return plot_tail(self, variable, highest, ax)

    def _enclose(self, measure: str) -> Interval:
        expr = self._read(measure)
        if expr not in self._enclosures:
            with concerning(quote(measure)):
                low, high = self._solver.enclose(expr, self._enough)
                if not (low <= 0 <= high or self._enough(low, high)):
                    lost = round(-log2((high - low) / max(abs(low), abs(high))) * math.log10(2))
                    raise ConvergenceError(f"cancellation leaves {lost} digits; raise digits=.")
            self._enclosures[expr] = low, high
        return self._enclosures[expr]

    def _enough(self, low: Fraction, high: Fraction) -> bool:
        bits = bits_for(self.digits)
        if self.digits is None:
            if max(abs(low), abs(high)) < _UNDERFLOW:
                return True
            if self._solver.states > _SMALL_CHAIN:
                bits = 31
        return bool((high - low) * 2**bits <= min(abs(low), abs(high)))

    def _rows(self, measures: tuple[str, ...]) -> list[list[str]]:
        def error(measure: str) -> str:
            if self.digits is None:
                return f"{self.error(measure):.1e}"
            low, high = self._enclose(measure)
            printing = max(abs(low), abs(high)) * Fraction(6, 10**self.digits)
            return str(Digits.of(Fraction(11, 10) * (high - low) + printing, 2))

        rows = [[measure, str(self[measure]), error(measure)] for measure in measures]
        return [["measure", "value", "error"], *rows]

    def __repr__(self) -> str:
        table = table_text(self._rows(self._shown)) + "\n" if self._shown else ""
        return f"{table}{self.status} Residual {self.residual:.1e}."

    def _repr_latex_(self) -> str | None:
        rows = [(measure, [number]) for measure, number, _ in self._rows(self._shown)[1:]]
        return f"{values_latex(rows, notebook=True)}\n\n{self.status}" if rows else None

    # Any text is an index, so Python must not try 0, 1, 2, ... in a loop.
    __iter__ = None
