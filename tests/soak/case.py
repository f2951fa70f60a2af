"""What a generator draws."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial

from soak.truth import NoSteadyState, Undecided, recover


@dataclass
class Case:
    """A model in the symbols `a`, for its arrivals, and `b`, for its service."""

    source: str  # Python that builds it
    oracle: Callable  # (a, b, digits, **further) -> Law; raises NoSteadyState or Undecided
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
    further: tuple[dict, ...] = ({},)  # choices of values for other symbols; the first is usual
    limit: Callable | None = None  # digits -> the `a` at which stability ends
    uncut: bool = False  # whether the oracle is cheap at any load and to any digits
    matrices: Callable | None = None  # digits -> R and G of a QBD
    _laws: dict = field(default_factory=dict)

    def law(self, a=None, b=None, digits=24, choice=0):
        """Return the stationary law, or None if there is no single one."""
        key = a or self.a, b or self.b, digits, choice
        if key not in self._laws:
            try:
                self._laws[key] = self.oracle(*key[:3], **self.further[choice])
                self._laws[key].given = self.further[choice]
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


def uncut_case(rng, chain, count, measures, further=({},)):
    """Draw a load for `chain(**further)`, whose levels repeat. The caller adds the source."""
    b, rho = ratio(rng, 3), load(rng, "0.05", "0.2", "0.3", "0.5", "0.7", "0.9", "0.9999")
    limit = cache(partial(chain(**further[0]).limit, b))
    try:
        end = recover.fraction(limit(60), 60) or limit(60).limit_denominator(1000)
    except Undecided:
        end, limit = Fraction(2), None

    def oracle(a, b, digits, **values):
        return chain(**values).solve(a, b, digits)

    high = end * rng.choice([1, Fraction(11, 10), 2])
    case = Case("", oracle, rho * end, b, measures, count, high=high, further=further)
    case.limit, case.uncut, case.reducible = limit, True, True
    return case
