"""Numeric values of measures: of a finite chain with a bound, of an infinite one by truncation."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
import sympy

from numeric._types import Mask
from symq._algebra.nodes import Expr, Positive, Variable, Zero
from symq._algebra.numbers import Interval, Values, value
from symq._chain.graph import Graph, write_out
from symq._chain.rules import Rules
from symq._chain.system import System
from symq._errors import ConvergenceError, LimitError, StructureError
from symq._methods.law import Law, recurrent_states, transient_error
from symq._results.solution import Solver

_Enough = Callable[[Fraction, Fraction], bool]
_FIRST_WIDTH = 8
_CROWDED = Fraction(1, 1000)  # probability at the edge of a truncation that is far too small


def make_solver(
    system: System, values: Values, bits: int, method: str | None, transient: bool
) -> Solver:
    """Solve a chain, ready to give measures to about `bits` after heavy cancellation."""
    working = 2 * bits + 200
    if isinstance(system.space, Rules) and system.space.count(()) is None:
        return _Truncations(system, values, working, method, transient)
    choose = partial(recurrent_states, transient=transient)
    return _Finite(
        system.lumped_if_sound(lambda s: Law(s.graph(), values, working, choose, method))
    )


class _Finite:
    truncated = False

    def __init__(self, law: Law) -> None:
        self._law = law

    @property
    def method(self) -> str:
        return self._law.method

    @property
    def states(self) -> int:
        return len(self._law.graph.states)

    @property
    def lumped(self) -> bool:
        return bool(self._law.graph.groups)

    def residual(self) -> float:
        return self._law.residual()

    def enclose(self, measure: Expr, enough: _Enough) -> Interval:
        return self._law.enclose(measure, enough)


class _Truncations(_Finite):
    """Cuts each infinite variable ever higher, until a measure stops changing."""

    truncated = True

    def __init__(
        self, system: System, values: Values, bits: int, method: str | None, transient: bool
    ) -> None:
        self._system, self._values, self._bits = system, values, bits
        self._method, self._transient = method, transient
        self._width = _FIRST_WIDTH // 2
        self._law = self._next()
        self._grow()
        while self._law.chance(_edge(self._law), _CROWDED) > _CROWDED:
            if self.states > system.limits.states // 16:
                raise self._unsettled()
            self._grow()

    def enclose(self, measure: Expr, enough: _Enough) -> Interval:
        def sharp(low: Fraction, high: Fraction) -> bool:
            return enough(low - 4 * (high - low), high + 4 * (high - low))

        # A threshold in the measure, as in P[X > 500], must lie inside both cuts.
        while self._width <= 2 * _highest_threshold(measure) + 2:
            self._grow()
        negligible = Fraction(1, 2**self._bits)
        while True:
            before, (low, high) = (law.enclose(measure, sharp) for law in (self._last, self._law))
            change = max(abs(low - before[1]), abs(high - before[0]))
            size = max(abs(low), abs(high))
            sharpness = max((high - low) / size, negligible) if size else negligible
            edge = self._law.chance(_edge(self._law), sharpness)
            margin = change + size * edge
            ends = low - margin, high + margin
            vanishing = low <= 0 <= high and before[0] <= 0 <= before[1]
            if (size and enough(*ends)) or (edge <= negligible and vanishing):
                return ends
            self._grow()

    def _grow(self) -> None:
        self._last, self._law = self._law, self._next()

    def _next(self) -> Law:
        # States that look lost in a small window may be connected in a larger one.
        for last_try in (False, False, True):
            self._width *= 2
            try:
                return self._system.lumped_if_sound(self._solve)
            except LimitError:
                if self._width == _FIRST_WIDTH:
                    raise
                raise self._unsettled() from None
            except StructureError:
                if last_try:
                    raise
        raise AssertionError

    def _solve(self, system: System) -> Law:
        assert isinstance(system.space, Rules)
        window = system.space.window(self._width, only_infinite=True)
        states = window.states(system.groups, system.limits.states)
        graph = write_out(system.space, system.groups, states)
        return Law(graph, self._values, self._bits, self._main_class, self._method)

    def _main_class(self, graph: Graph, active: Mask) -> Mask:
        """Choose the largest class. The cut may strand states, but only near the edge."""
        assert isinstance(graph.space, Rules)
        labels, closed = graph.closed_classes(active)
        if len(closed):
            return recurrent_states(graph, active, self._transient)
        members: Mask = labels == np.argmax(np.bincount(labels))
        graph.require_symmetric(members)
        middle = [low + self._width // 2 if top is None else top for low, top in graph.space.ranges]
        lost = ~members & (graph.states <= middle).all(axis=1)
        if lost.any() and (not self._transient or members.sum() == 1):
            raise transient_error(graph, int(np.argmax(lost)), int(np.argmax(members)))
        return members

    def _unsettled(self) -> ConvergenceError:
        return ConvergenceError(
            "the answer does not settle as the infinite variables are cut ever higher, within "
            f"{self._system.limits.states:,} states: the chain may be unstable; lower the load, "
            "use finite buffers, or raise max_states (--max-states)."
        )


def _edge(law: Law) -> Mask:
    """Return the states that lost a transition to the cut."""
    graph, members = law.graph, np.append(law.members, False)
    edge = np.zeros(len(graph.states), bool)
    edge[graph.source[law.active[graph.kind] & ~members[graph.target]]] = True
    return edge


def _highest_threshold(measure: Expr) -> Fraction:
    """Estimate how far out the comparisons in a measure change their answer."""
    gaps = [test.args[0] for test in measure.atoms(Positive, Zero)]
    gaps += [a - b for end in measure.atoms(sympy.Min, sympy.Max) for a, b in pairwise(end.args)]
    highest = Fraction(0)
    for gap in gaps:
        constant, rest = gap.as_independent(Variable, as_Add=True)
        if constant.is_number and rest != 0:
            slope = min(abs(term.as_coeff_Mul()[0]) for term in sympy.Add.make_args(rest))
            highest = max(highest, abs(value(constant / slope, {})))
    return highest
