"""Numeric values of measures: of a finite chain with a bound, of an infinite one by truncation.

An infinite chain is cut at widths that double. With m_k the measure on cut k, and e_k the
probability of the states that lose a transition to that cut, the error of m_k is taken to be

    |m_k - m_(k-1)| + |m_k| e_k,

which is an estimate and no bound.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from numeric.common.types import Mask
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Interval, Values
from symq._chain.solve.cutoff import first_widths, outward_drift, thresholds
from symq._chain.solve.stationary import StationaryLaw, recurrent_states, transient_error
from symq._chain.states.graph import Graph, write_out
from symq._chain.states.rules import Rules
from symq._chain.states.system import System
from symq._errors import ConvergenceError, LimitError, StructureError, SymqError
from symq._results.solution import Solver

_Enough = Callable[[Fraction, Fraction], bool]
_FIRST_WIDTH = 8
_MAX_RETRIED = 20_000  # states in a cut that looks reducible
_CROWDED = Fraction(1, 1000)  # probability at the edge of a truncation that is far too small


def make_solver(
    system: System,
    values: Values,
    bits: int,
    method: str | None,
    transient: bool,
    omega: float | None = None,
) -> Solver:
    """Solve a chain, ready to give measures to about `bits` after heavy cancellation."""
    law_of = partial(
        StationaryLaw, values=values, bits=working_bits(bits), method=method, omega=omega
    )
    if isinstance(system.space, Rules) and system.space.count(()) is None:
        return _Truncations(system, values, law_of, transient)
    choose = partial(recurrent_states, transient=transient)
    law = system.lumped_if_sound(lambda s: law_of(s.graph(), choose=choose))
    return _Finite(law.solve(keep_transitions=False))


def working_bits(bits: int) -> int:
    return 2 * bits + 200


class _Finite:
    truncated = False

    def __init__(self, law: StationaryLaw) -> None:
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
        self, system: System, values: Values, law_of: Callable[..., StationaryLaw], transient: bool
    ) -> None:
        self._system, self._law_of, self._transient = system, law_of, transient
        assert isinstance(system.space, Rules)
        self._space = system.space
        self._widths = first_widths(self._space, system.groups, _FIRST_WIDTH)
        if found := outward_drift(self._space, values):
            column, height = found
            if height > system.limits.states:
                raise ConvergenceError(
                    f"far out, {self._space.variables[column]} does not drift down, so the chain "
                    "is unstable or its mass lies past the limit on states; lower the load, or use "
                    "finite buffers."
                )
            self._widths[column] = max(self._widths[column], int(1.05 * height) + _FIRST_WIDTH)
        self._law = self._solve_cut()
        self._grow()
        while self._law.chance(_edge(self._law), _CROWDED) > _CROWDED:
            if self.states > system.limits.states // 16:
                raise self._unsettled()
            self._grow()

    def enclose(self, measure: Expr, enough: _Enough) -> Interval:
        def sharp(low: Fraction, high: Fraction) -> bool:
            return enough(low - 4 * (high - low), high + 4 * (high - low))

        # A threshold in the measure, as in P[X > 500], must lie inside both cuts.
        for column, height in enumerate(thresholds(self._space, [measure])):
            while self._space.ranges[column][1] is None and self._widths[column] <= 2 * height + 2:
                self._grow()
        negligible = Fraction(1, 2**self._law.bits)
        changes: list[Fraction] = []  # since the edge became negligible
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
            changes += [change] if edge <= max(sharpness, Fraction(1, 2**50)) else []
            if len(changes) > 4 and changes[-5:] == sorted(changes[-5:]):
                raise ConvergenceError("it keeps growing with the cut, so it may be infinite.")
            self._grow()

    def _grow(self) -> None:
        self._widths = [2 * width for width in self._widths]
        try:
            self._last, self._law = self._law, self._solve_cut()
        except SymqError as error:
            self._widths = [width // 2 for width in self._widths]
            raise self._unsettled() if isinstance(error, LimitError) else error from None

    def _solve_cut(self) -> StationaryLaw:
        # States that look lost under a low cut may be connected under a higher one.
        start, failure = self._widths, None
        for doublings in range(6):
            self._widths = [width << doublings for width in start]
            try:
                return self._system.lumped_if_sound(self._solve)
            except StructureError as error:
                failure = error
                if (self._space.cut(self._widths).count(()) or 0) > _MAX_RETRIED:
                    break
            except SymqError:
                self._widths = start
                raise
        self._widths = start
        assert failure is not None
        raise failure

    def _solve(self, system: System) -> StationaryLaw:
        states = self._space.cut(self._widths).states(system.groups, system.limits.states)
        graph = write_out(system.space, system.groups, states)
        return self._law_of(graph, choose=self._main_class).solve()

    def _main_class(self, graph: Graph, active: Mask) -> Mask:
        """Choose the largest class. The cut may strand states, but only near the edge."""
        labels, closed = graph.closed_classes(active)
        if len(closed):
            return recurrent_states(graph, active, self._transient)
        members: Mask = labels == np.argmax(np.bincount(labels))
        graph.require_symmetric(members)
        inner = self._space.cut([width // 2 for width in self._widths])
        lost = ~members & (graph.states <= [top for _, top in inner.ranges]).all(axis=1)
        if lost.any() and (not self._transient or members.sum() == 1):
            raise transient_error(graph, int(np.argmax(lost)), int(np.argmax(members)))
        return members

    def _unsettled(self) -> ConvergenceError:
        return ConvergenceError(
            "the answer does not settle as the infinite variables are cut ever higher, within "
            f"{self._system.limits.states:,} states: the chain may be unstable; lower the load, "
            "use finite buffers, or raise max_states (--max-states)."
        )


def _edge(law: StationaryLaw) -> Mask:
    """Return the states that lost a transition to the cut."""
    graph, members = law.graph, np.append(law.members, False)
    edge = np.zeros(len(graph.states), bool)
    edge[graph.source[law.active[graph.kind] & ~members[graph.target]]] = True
    return edge
