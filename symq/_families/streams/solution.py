"""The solution of a queue that several streams feed, which also gives quantiles."""

from collections.abc import Callable
from dataclasses import dataclass

from symq._algebra.nodes import Mean, Variable
from symq._algebra.numbers import to_float
from symq._errors import ConvergenceError, InputError, concerning, quote, warn
from symq._families.streams.parameters import WAIT
from symq._input.parameters import read_number
from symq._model.float_solution import SystemSolution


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
            found = 0.0 if mean.args[0] == WAIT else 0
        elif mean.args[0] == WAIT:
            found = _root(excess, float(self[f"E[{variable}]"]))
        else:
            found = _least_count(excess)
        if not self.exact and (error := self.error(f"P[{variable} > {found!r}]")) > chance:
            warn(
                f"the tail at this quantile has an estimated error of {error:.1e}, which passes "
                "1 - level, so it may be far off; lower the level, or use simulate()."
            )
        return found


def _bracket(excess: Callable[[float], float], high: float) -> tuple[float, float]:
    low: float = 0
    while excess(high) > 0:
        low, high = high, 2 * high
    return low, high


def _root(excess: Callable[[float], float], guess: float) -> float:
    from scipy import optimize

    low, high = _bracket(excess, guess)
    return float(optimize.brentq(excess, low, high, xtol=1e-12 * high))


def _least_count(excess: Callable[[float], float]) -> float:
    low, high = _bracket(excess, 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return high
