"""The solution of a queue that several streams feed, which also gives quantiles."""

from dataclasses import dataclass

from symq._algebra.nodes import Mean, Variable
from symq._algebra.numbers import to_float
from symq._errors import ConvergenceError, InputError, concerning, quote
from symq._input.parameters import read_number
from symq._manufacturing.solution import SystemSolution
from symq._streams.design import WAIT


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StreamSolution(SystemSolution):
    """A `Solution` with `quantile`."""

    def quantile(self, variable: str, level: object) -> float:
        """Return the least x with P[variable <= x] >= level. For a count, it is an integer."""
        with concerning("level"):
            chance = to_float(1 - read_number(level))
        if not 0 < chance < 1:
            raise InputError(
                f"the level lies between 0 and 1, as 0.95 does, not at {quote(level)}."
            )
        mean = self._read(f"E[{variable}]")
        if not (isinstance(mean, Mean) and isinstance(mean.args[0], Variable)):
            raise InputError(f"a quantile is of one variable of the model, not {quote(variable)}.")

        def excess(x: float) -> float:
            measure = f"P[{variable} > {x!r}]"
            found = float(self._value(measure))
            if found < 2 * chance and self.exact and self.error(measure) > chance / 1000:
                raise ConvergenceError("that level is too near 1 to resolve; lower it.")
            return found - chance * (1 + 1e-12)  # a tie must not hang on rounding

        if excess(0) <= 0:
            return 0.0 if mean.args[0] == WAIT else 0
        low: float = 0
        high = float(self[f"E[{variable}]"]) if mean.args[0] == WAIT else 1
        while excess(high) > 0:
            low, high = high, 2 * high
        if mean.args[0] == WAIT:
            from scipy import optimize

            return float(optimize.brentq(excess, low, high, xtol=1e-12 * high))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if excess(middle) > 0 else (low, middle)
        return high
