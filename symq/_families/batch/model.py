"""The discrete-time queue with batch service of Claeys (2011)."""

import copy
import secrets
from dataclasses import replace

from symq import _limits
from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import Interval
from symq._chain.solve.simulation import BATCHES
from symq._errors import concerning, unknown
from symq._families.batch.batch_model import BatchModel
from symq._families.batch.optimize import Choice, Optimum, axes_of, search
from symq._families.batch.queue import limits
from symq._families.batch.queue.measures import vocabulary
from symq._families.batch.queue.parameters import BatchParameters, BySize, Timer, read_service
from symq._families.batch.roots import Roots, find_roots
from symq._families.batch.simulation import simulate_slots
from symq._families.batch.solution import BatchSolution
from symq._families.batch.solve.solver import RootSolver
from symq._families.batch.transforms.pgf import read_variable
from symq._families.batch.verify import formulas
from symq._input.parameters import Reader, read_confidence, require_values, switch, whole_number
from symq._laws.counts.reading import read_law
from symq._model.base import tidy
from symq._results.formula import Formula
from symq._results.simulation import Simulation
from symq._results.solution import bits_for

_SHOWN = ("E[U]", "E[Q]", "p_busy", "E[W]")


class BatchService(BatchModel):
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
        self._design = design = BatchParameters(size, least, timers, process, services)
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
        return BatchSolution(digits, solver, self._numeric_measure, self._shown)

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
            self._shown,
        )

    def roots(self, digits: int | None = None) -> Roots:
        """Find the zeros of z^c - T_c(A(z)) in the closed unit disc, and the dominant one."""
        return find_roots(self._design, digits)

    def pgf(self, variable: str) -> Formula:
        """Return the generating function of a content or a delay, in z and d_0, d_1, ...

        ``"V"`` gives the joint E[z^Q x^S y^R], where R is the service time that remains, and
        ``"T"`` the service time of a customer. A solution's `boundary` has the values of the d(n).
        """
        return formulas.pgf_formula(self._design, read_variable(variable), self._originals)

    def exact(self, measure: str, *, boundary: bool = False) -> Formula:
        """Return a measure in closed form, as at capacity 1.

        Parameters
        ----------
        boundary
            Whether the formula may hold the probabilities d_1, d_2, ..., which come from the zeros.
        """
        expr, allowed = self._measure(measure), switch("boundary", boundary)
        return formulas.exact_formula(self._design, tidy(measure), expr, allowed, self._originals)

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

    @property
    def _shown(self) -> tuple[str, ...]:
        return _SHOWN if self._design.rate != 0 else _SHOWN[:-1]
