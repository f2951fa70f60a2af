"""The discrete-time queue with batch service of Claeys (2011)."""

import copy
import secrets
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy

from symq import _limits
from symq._algebra.conditions import Condition
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in, substitute
from symq._algebra.numbers import Interval, Values
from symq._algebra.point import Point
from symq._batch import claims, closed, expanding, limits
from symq._batch.design import BySize, Design, Timer, read_service
from symq._batch.formula import BatchFormula
from symq._batch.heavy import HEAVY, LOAD, scaling
from symq._batch.names import vocabulary
from symq._batch.roots import Roots, find_roots
from symq._batch.search import Choice, Optimum, axes_of, search
from symq._batch.simulating import simulate_slots
from symq._batch.solution import BatchSolution
from symq._batch.solver import RootSolver, enclose_at
from symq._batch.statistics import CONTENTS, NotExactError
from symq._errors import InputError, LimitError, concerning, unknown
from symq._input.claims import Claim, read_claim
from symq._input.parameters import Reader, read_confidence, require_values, switch, whole_number
from symq._laws.base import Z
from symq._laws.tables import read_law
from symq._laws.unspecified import Unspecified
from symq._methods.probing import Probe
from symq._methods.simulating import BATCHES
from symq._models.base import Model, tidy
from symq._results.formula import Formula
from symq._results.report import Report
from symq._results.series import Series
from symq._results.simulation import Simulation
from symq._results.solution import bits_for

_SHOWN = ("E[U]", "E[Q]", "p_busy", "E[W]")
_TRANSFORMS = (*CONTENTS, "S", "batch", "Q_idle", "T", "V")


class BatchService(Model):
    """One server that takes up to `capacity` customers at a time, in slotted time.

    A free server starts at once if at least `threshold` wait. Otherwise it starts with probability
    `timer` in each slot, even with nobody, which makes a vacation. Contents are seen just after a
    slot mark, and service is first come, first served.

    Parameters
    ----------
    timer
        One chance, or one for each number n waiting below the threshold: a list, a function of n,
        or a formula in ``n``.
    arrivals
        The law of the arrivals in a slot, or a `DBMAP` or `MarkovModulated` process.
    service
        The law of the slots that a batch of n takes: one law, whose parameters may use ``n``, a
        list for n = 0 to the capacity, or a function of n.

    Examples
    --------
    >>> from symq import Poisson, ShiftedGeometric
    >>> oven = BatchService(
    ...     capacity=10, threshold=5, timer=0.05,
    ...     arrivals=Poisson(0.7), service=ShiftedGeometric("8 + n/5"),
    ... )
    >>> round(oven.solve()["E[W]"], 6)
    15.306827
    """

    _longest = _limits.ORDER  # series that `check` may derive

    def __init__(
        self,
        *,
        capacity: object,
        threshold: object = 1,
        timer: object = 0,
        arrivals: object,
        service: object,
    ) -> None:
        reader = Reader()
        with concerning("capacity"):
            size = reader.finite(capacity)
        with concerning("threshold"):
            least = reader.finite(threshold)
        with concerning("arrivals"):
            process = read_law(arrivals)
        timers, services = BySize("timer", timer, Timer), BySize("service", service, read_service)
        self._design = design = Design(size, least, timers, process, services)
        self._vocabulary = vocabulary(design, {})
        laws = (pair for law in design.laws for pair in law._originals.items())
        self._originals = dict(laws) | reader.originals

    def __repr__(self) -> str:
        design = self._design
        return (
            f"BatchService(capacity={design.capacity}, threshold={design.threshold}, "
            f"timer={design.timer}, arrivals={design.arrivals}, service={design.service})"
        )

    def solve(self, digits: int | None = None, method: str | None = None) -> BatchSolution:
        """Solve from the zeros of z^c - T_c(A(z)). Every parameter needs a value.

        Parameters
        ----------
        digits
            How many digits of each measure must be right. By default, values are floats.
        method
            ``"roots"``, the only one.
        """
        if digits is not None:
            digits = whole_number("digits", digits, 1, _limits.DIGITS)
        if method not in (None, RootSolver.method):
            raise unknown("method", str(method), [RootSolver.method])
        solver = RootSolver(self._design.numeric("solve"), bits_for(digits))
        return BatchSolution(digits, solver, self._numeric_measure, self._shown())

    def simulate(
        self, *, seed: int | None = None, events: int = 1_000_000, confidence: float = 0.95
    ) -> Simulation:
        """Simulate `events` slots, after a warm-up. The same seed gives the same estimates."""
        level = read_confidence(confidence)
        return simulate_slots(
            self._design.numeric("simulate"),
            secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**128),
            whole_number("events", events, 100 * BATCHES, limits.SLOTS),
            level,
            self._numeric_measure,
            self._shown(),
        )

    def roots(self, digits: int | None = None) -> Roots:
        """Find the zeros of z^c - T_c(A(z)) in the closed unit disc, and the dominant one."""
        return find_roots(self._design, digits)

    def pgf(self, variable: str) -> Formula:
        """Return the generating function of a content, in z and the probabilities d_0, d_1, ...

        ``"V"`` gives the joint E[z^Q x^S y^R], where R is the service time that remains, and
        ``"T"`` the service time of a customer. A solution's `boundary` has the values of the d(n).
        """
        name = "V" if str(variable).replace(" ", "") == "V(z,x,y)" else str(variable).strip()
        if name in self._vocabulary.variables and name not in _TRANSFORMS:
            raise InputError(f"pgf() covers the contents; for {name}, use solve() or exact().")
        if name not in _TRANSFORMS:
            raise unknown("variable", name, _TRANSFORMS)
        formula = closed.generating_function(self._design, name)
        places = [Z, closed.X, closed.Y] if name == "V" else [Z] * (name in (*CONTENTS, "T"))
        disc = [Condition(*ends, strict=False) for z in places for ends in ((z, -ONE), (ONE, z))]
        title = "E[z^Q*x^S*y^R]" if name == "V" else f"E[z^{name}]"
        return self._formula(title, formula, name, disc, boundary=True)

    def exact(self, measure: str, *, boundary: bool = False) -> Formula:
        """Return a measure in closed form, as at capacity 1.

        Parameters
        ----------
        boundary
            Whether the formula may hold the probabilities d_1, d_2, ..., which come from the zeros.
        """
        expr, allowed = self._measure(measure), switch("boundary", boundary)
        formula = closed.closed_form(self._design, expr)
        unknowns = [d for row in closed.boundary_symbols(self._design.queue) for d in row]
        if formula.has(*unknowns) and not allowed:
            raise NotExactError(
                f"{tidy(measure)} depends on the zeros of z^c - T_c(A(z)), so it has no closed "
                "form; use solve(), or boundary=True for a formula in the d(n)."
            )
        return self._formula(tidy(measure), formula, expr, [], boundary=allowed)

    def light_traffic(self, measure: str, order: int, *, digits: int | None = None) -> Series:
        """Expand a measure in the symbols of the mean arrivals, at 0.

        The coefficients are exact. With several arrival phases or unbounded bursts they are
        numbers, to `digits` (by default 15).
        """
        design, point = self._design, expanding.light_point(self._design)
        expanding.require_light(design, point)
        order = whole_number("order", order, -limits.MOMENT, _limits.ORDER)
        found = expanding.any_series(design, self._measure(measure), point, order, _digits(digits))
        return self._wrap(measure, found)

    def heavy_traffic(self, measure: str, order: int, *, digits: int | None = None) -> Series:
        """Expand a measure in powers of 1 - rho, where the arrivals are scaled to the load rho.

        The leading coefficient is exact and may hold symbols, the capacity included: for a mean,
        ask for ``order=-1``. Above capacity 1, later ones are numbers, to `digits` (by default 15).
        """
        order = whole_number("order", order, -limits.MOMENT, limits.SAMPLED_ORDER)
        found = expanding.heavy(self._design, self._measure(measure), order, _digits(digits))
        return self._wrap(measure, found)

    def series(
        self,
        measure: str,
        parameter: object,
        order: int,
        at: object = 0,
        *,
        digits: int | None = None,
    ) -> Series:
        """Expand a measure in a parameter.

        The coefficients are exact in light traffic and at capacity 1. Elsewhere they are numbers,
        to `digits` (by default 15), and the other parameters need values.
        """
        design, expr, point = self._design, self._measure(measure), self._point(parameter, at)
        order, count = whole_number("order", order, 0, _limits.ORDER), _digits(digits)
        return self._wrap(measure, expanding.any_series(design, expr, point, order, count))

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
        """Say whether a formula is right, as for any model. In it, ``rho`` stands for the load.

        One that ends in ``O(1)`` or ``O((1 - rho)^k)`` is compared with `heavy_traffic`.
        """
        design, model, names = self._design, copy.copy(self), self._vocabulary.parameters
        if heavy := claims.split_heavy(formula):
            if exact or parameter is not None or order is not None or at != 0:
                raise InputError("the remainder says how to check the formula; drop the options.")
            series, place = self.heavy_traffic(measure, heavy[1]), scaling(design)
            model._vocabulary = replace(self._vocabulary, parameters={**names, "rho": LOAD})
            return claims.check_heavy(substitute(model._claim(heavy[0]).formula, place), series)
        if (load := self._vocabulary.named.get("load")) is not None:
            model._vocabulary = replace(self._vocabulary, parameters={"rho": load, **names})
        claim = model._claim(formula)
        whole = not claim.truncated and parameter is None and order is None and at == 0
        if whole and any(isinstance(law, Unspecified) for law in design.laws):
            return claims.check_closed(claim.formula, self.exact(measure))
        if whole:  # confirming a long series is slow, and nobody asked for one
            model._longest = limits.GUESSED_ORDER
        options: dict[str, Any] = {"parameter": parameter, "order": order, "at": at, "exact": exact}
        return Model.check(model, measure, formula, **options)

    def _claim(self, formula: object) -> Claim:
        with concerning("formula"):
            return read_claim(formula, self._vocabulary.parameter)

    def optimize(
        self,
        measure: str,
        *,
        capacity: object = None,
        threshold: object = None,
        timer: object = None,
        maximize: bool = False,
    ) -> Optimum:
        """Find the design that minimises a measure, such as ``"E[W] + 20*p_busy"``.

        Each of `capacity`, `threshold` and `timer` lists values to try, in place of the model's
        own. Every combination with a steady state is solved.
        """
        design = self._design
        self._vocabulary.read(measure)
        axes = axes_of(
            capacity=(capacity, design.capacity),
            threshold=(threshold, design.threshold),
            timer=(timer, None),
        )
        require_values(parameters_in([*axes[0], *axes[1]]), "a search")

        def enclose(choice: Choice) -> Interval:
            model = self._redesigned(*choice)
            model._design.numeric("a search")
            return model._enclose(model._numeric_measure(measure), {}, 56)

        return search(tidy(measure), axes, switch("maximize", maximize), enclose)

    def _redesigned(self, capacity: Expr, threshold: Expr, timer: Expr) -> "BatchService":
        """Return the model with another design. A symbol that stood for a part gets its value."""
        old, model = self._design, copy.copy(self)
        timers = old.timer if timer is None else BySize("timer", timer, Timer)
        model._design = replace(old, capacity=capacity, threshold=threshold, timer=timers)
        before = [old.capacity, old.threshold, *([] if timer is None else old.timer.symbol())]
        pairs = zip(before, (capacity, threshold, timer), strict=False)
        model._substitute({symbol: new for symbol, new in pairs if symbol.is_Symbol})
        return model

    def _shown(self) -> tuple[str, ...]:
        return _SHOWN if self._design.rate != 0 else _SHOWN[:-1]

    def _formula(
        self, title: str, formula: Expr, measure: object, more: list[Condition], boundary: bool
    ) -> Formula:
        design = self._design
        conditions = (*expanding.steady(design), *more)
        unknowns = [d for row in closed.boundary_symbols(design.queue) for d in row]
        # What drops out of the formula may still be given a value.
        extra = [*unknowns, *[Z] * isinstance(measure, str)] if boundary else []
        shown = [formula, *design.symbols, *(c.larger + c.smaller for c in more), *extra]
        verifier = closed.Verifier(design, title, measure)
        parts = (title, conditions, tuple(parameters_in(shown)), self._originals, formula, "")
        if not boundary:
            return Formula(*parts, verifier)
        return BatchFormula(*parts, verifier, tuple(d.name for d in unknowns))

    def _wrap(self, measure: str, found: expanding.Expanded) -> Series:
        series, origin = found
        symbols = tuple(origin.symbols)
        return Series(
            *(tidy(measure), origin.conditions, symbols, self._originals, series, origin),
            _elsewhere=partial(self._other_end, measure, series.point),
        )

    def _other_end(self, measure: str, here: Point, there: Point, order: int) -> Series:
        """Serve a two-point approximant. The far end of light or heavy traffic is the other one."""
        model, ((symbol,), (at,)) = self, (there.symbols, there.at)
        if here == HEAVY:
            model = self.subs(scaling(self._design))
        if at == sympy.oo:
            full = scaling(model._design)
            if symbol not in full:
                raise InputError("a two-point approximant needs both series in one parameter.")
            at = NIL if here == HEAVY else substitute(full[symbol], {LOAD: ONE})
        point, expr = Point((symbol,), (at,)), model._measure(measure)
        return model._wrap(measure, expanding.any_series(model._design, expr, point, order, 30))

    def _series(self, measure: str, point: Point, order: int, regime: str) -> Series:
        expr, order = self._measure(measure), whole_number("order", order, 0, _limits.ORDER)
        if order > self._longest:
            raise LimitError(f"to check a series past order {self._longest}, end it in O(...).")
        try:
            return self._wrap(measure, expanding.exact_series(self._design, expr, point, order))
        except NotExactError as failure:
            reason = str(failure).partition(";")[0]
            raise InputError(f"{reason}; compare with the numbers that series() gives.") from None

    def _probe(self, measure: Expr, formula: Expr) -> Probe:
        conditions = cache(partial(expanding.steady, self._design))

        def valid(values: Values) -> bool:
            return all(condition.holds(values) for condition in conditions())

        return replace(super()._probe(measure, formula), valid=valid)

    def _symbols(self) -> list[Expr]:
        return self._design.symbols

    def _rate_symbols(self) -> list[Expr]:
        design = self._design
        return [s for s in design.symbols if not (design.capacity + design.threshold * Z).has(s)]

    def _numbers(self) -> list[Expr]:
        return self._design.numbers()

    def _load_symbols(self) -> list[Expr]:
        timers = [symbol for timer in self._design.timers for symbol in timer._symbols()]
        return [*self._design.arrival_symbols(), *timers]

    def _substitute(self, values: Mapping[Expr, Expr]) -> None:
        self._design = self._design.substitute(values)
        self._vocabulary = vocabulary(self._design, self._vocabulary.parameters_after(values))

    def _enclose(self, measure: Expr, values: Values, bits: int) -> Interval:
        return enclose_at(self._design, measure, values, bits)

    def _placed(self, values: dict[Expr, Expr]) -> dict[Expr, Expr]:
        if LOAD in values and LOAD not in self._symbols():
            values = {
                s: substitute(place, values) for s, place in scaling(self._design).items()
            } | values
        return super()._placed(values)

    def _regimes(self) -> list[Point]:
        return [expanding.light_point(self._design)] if self._design.arrival_symbols() else []


def _digits(given: object) -> int:
    return 15 if given is None else whole_number("digits", given, 1, limits.SAMPLED_DIGITS)
