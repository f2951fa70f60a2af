"""Numeric values of measures: of a finite chain with a bound, of an infinite one by truncation.

An infinite chain is cut at widths that double. With m_k the measure on cut k, and e_k the
probability of the states that lose a transition to that cut, the error of m_k is taken to be

    |m_k - m_(k-1)| + |m_k| e_k,

which is an estimate and no bound.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np
import sympy

from numeric.common.types import Mask
from symq._algebra.nodes import Expr, Mean
from symq._algebra.numbers import Interval, Values, log2
from symq._chain.solve.cuts import Cut, cut_at, first_cut
from symq._chain.solve.stationary import (
    StationaryLaw,
    recurrent_states,
)
from symq._chain.stability.cutoff import steep_terms, thresholds
from symq._chain.stability.tails import require_light_tail
from symq._chain.states.rules import Rules
from symq._chain.states.system import System
from symq._errors import ConvergenceError, LimitError

_Enough = Callable[[Fraction, Fraction], bool]
_CROWDED = Fraction(1, 1000)  # probability at the edge of a truncation that is far too small


def make_solver(
    system: System,
    values: Values,
    bits: int,
    method: str | None,
    omega: float | None = None,
    heights: Sequence[int] = (),
) -> "_Finite":
    """Solve a chain, ready to give measures to about `bits` after heavy cancellation.

    An infinite chain is taken to be stable, and its cuts start above the `heights`.
    """
    law_of = partial(
        StationaryLaw, values=values, bits=working_bits(bits), method=method, omega=omega
    )
    if isinstance(system.space, Rules) and system.space.count(()) is None:
        return _Truncations(system, law_of, heights)
    law = system.lumped_if_sound(lambda s: law_of(s.graph(), choose=recurrent_states))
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

    @property
    def passing(self) -> int:
        """The number of states that the chain leaves for good."""
        return 0 if self.truncated else int((~self._law.members).sum())

    def residual(self) -> float:
        return self._law.residual()

    def enclose(self, measure: Expr, enough: _Enough) -> Interval:
        return self._law.enclose(measure, enough)


class _Truncations(_Finite):
    """Cuts each infinite variable ever higher, until a measure stops changing."""

    truncated = True

    def __init__(
        self, system: System, law_of: Callable[..., StationaryLaw], heights: Sequence[int]
    ) -> None:
        self._system, self._law_of = system, law_of
        assert isinstance(system.space, Rules)
        self._space = system.space
        self._solve(first_cut(system, heights))
        self._grow()
        while self._law.chance(_edge(self._law), _CROWDED) > _CROWDED:
            if self.states > system.limits.states // 16:
                raise self._unsettled()
            self._grow()

    def enclose(self, measure: Expr, enough: _Enough) -> Interval:
        # A steep term can take off past the height at which all the others have settled. Its
        # size is what must settle, as its signs may cancel.
        for mean in measure.atoms(Mean):
            require_light_tail(self._space, mean.args[0])
            for term in steep_terms(self._space, mean.args[0]):
                size = Mean(sympy.Max(term, -term, evaluate=False))
                self._settle(size, lambda low, high: (high - low) * 1000 <= abs(low))
        return self._settle(measure, enough)

    def _settle(self, measure: Expr, enough: _Enough) -> Interval:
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
            if _keeps_growing(changes):
                raise ConvergenceError("it keeps growing with the cut, so it may be infinite.")
            self._grow()

    def _grow(self) -> None:
        try:
            last, cut = self._law, cut_at(self._system, [2 * w for w in self._widths])
        except LimitError:
            raise self._unsettled() from None
        self._solve(cut)
        self._last = last

    def _solve(self, cut: Cut) -> None:
        self._law = self._law_of(cut.graph, choose=lambda *_: cut.members).solve()
        self._widths = cut.widths

    def _unsettled(self) -> ConvergenceError:
        return ConvergenceError(
            "the answer does not settle as the infinite variables are cut ever higher, within "
            f"{self._system.limits.states:,} states: the chain may be unstable; lower the load, "
            "use finite buffers, or raise max_states (--max-states)."
        )


def _keeps_growing(changes: list[Fraction]) -> bool:
    """Say whether the changes from one cut to the next rise, with no sign of a turn.

    Under a tail r^n, a power n^k changes by about w^k r^w at width w. That rises for long if k is
    large, but as w doubles, so does the negative second difference of its logarithm.
    """
    if len(changes) < 5 or changes[-5:] != sorted(changes[-5:]):
        return False
    if not changes[-5]:
        return not changes[-1]
    bends = np.diff([log2(change) for change in changes[-5:]], 2)
    return not (bends[1:] < np.minimum(1.2 * bends[:-1], -0.01)).any()


def _edge(law: StationaryLaw) -> Mask:
    """Return the states that lost a transition to the cut."""
    graph, members = law.graph, np.append(law.members, False)
    edge = np.zeros(len(graph.states), bool)
    edge[graph.source[law.active[graph.kind] & ~members[graph.target]]] = True
    return edge
