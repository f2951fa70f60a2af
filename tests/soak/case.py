"""What a generator draws."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from soak.truth import NoSteadyState, Undecided


@dataclass
class Case:
    """A model in the symbols `a`, for its arrivals, and `b`, for its service."""

    source: str  # Python that builds it
    oracle: Callable  # (a, b, digits) -> Law; raises NoSteadyState or Undecided
    a: Fraction
    b: Fraction | None
    measures: list[str]  # none of them negative
    count: str = ""  # a variable for quantiles
    signed: tuple[str, ...] = ()  # further measures, of any sign
    high: Fraction | None = None  # a value of `a` that may leave no steady state
    finite: bool = False
    reducible: bool = False  # whether solve() takes `transient`
    pole: tuple[str, Fraction] | None = None  # a measure, and its limit times 1 - rho
    formulas: tuple[tuple[str, str, str], ...] = ()  # right ones: measure, formula, remainder
    misses: tuple[tuple[str, str], ...] = ()  # plausible wrong ones: measure, formula
    _laws: dict = field(default_factory=dict)

    def law(self, a=None, b=None, digits=24):
        """Return the stationary law, or None if there is no single one."""
        key = a or self.a, b or self.b, digits
        if key not in self._laws:
            try:
                self._laws[key] = self.oracle(*key)
            except NoSteadyState:
                self._laws[key] = None
            except Undecided as doubt:
                self._laws[key] = doubt
        if isinstance(self._laws[key], Undecided):
            raise self._laws[key]
        return self._laws[key]

    def value(self, measure, a=None, b=None, digits=24):
        if (law := self.law(a, b, digits)) is None:
            raise Undecided("there is no steady state to take a value from")
        return law[measure]


def ratio(rng, most=5):
    return Fraction(rng.randint(1, most), rng.randint(1, most))


def load(rng, *stable):
    """Draw one of the stable loads, or one time in five a load of 1 or more."""
    return Fraction(rng.choice(stable if rng.random() < 0.8 else ("1", "1.01", "1.3")))
