"""A series of a chain together with its origin, which can verify it and say where it converges."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

from symq._algebra.conditions import Condition
from symq._algebra.expansion_point import Point
from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import Values, log2
from symq._algebra.truncation import Truncation
from symq._chain.derive.anchor import Anchor
from symq._chain.derive.orders import Orders
from symq._chain.derive.reach import explore
from symq._chain.solve.stationary import StationaryLaw, recurrent_states
from symq._chain.states.graph import Graph
from symq._chain.states.system import System
from symq._checks.series_by_samples import Comparison, SeriesEvidence, compare
from symq._errors import LimitError
from symq._results.verdicts import COEFFICIENTS, untested

_MAX_WORK = 15_000_000  # states, times solves, times refinements, to verify rounded coefficients
_WHOLE_CHAIN = 1000  # states, up to which verification solves all of them
_UNLUMPED = 25_000  # states, up to which it does without lumping unasked


class Radii(Protocol):
    def estimate(self, values: Values, order: int) -> float: ...

    def bound(self, values: Values) -> float: ...


@dataclass(frozen=True)
class ChainEvidence(SeriesEvidence):
    system: System
    point: Point
    measure: Expr
    conditions: tuple[Condition, ...]
    nature: str
    radii: Radii
    reach: tuple[Anchor, int] | None  # the order of the law behind a regular series, and its anchor
    slowed: tuple[System, Expr] | None = None  # if `system` has another clock: the true one, weight

    @property
    def symbols(self) -> list[Expr]:
        point = self.point
        return parameters_in([*self.system.space.rates(), self.measure, *point.symbols, *point.at])

    def radius(self, values: Values, order: int) -> float:
        return self.radii.estimate(values, order)

    def radius_bound(self, values: Values) -> float:
        return self.radii.bound(values)

    def _compare(self, series: Truncation, values: Values, lump: bool | None) -> Comparison:
        whole, (series, graph, route) = series, self._affordable(series, lump)

        def sample(t: Fraction, error: Fraction) -> Fraction:
            at, bits = self.point.scaled(values, t), max(-math.floor(log2(error)), 0) + 100
            for _ in range(4):
                law = StationaryLaw(graph, at, bits, recurrent_states)
                low, high = law.enclose(self.measure, lambda low, high: high - low <= error)
                if high - low <= error:
                    return (low + high) / 2
                bits *= 2
            raise LimitError("the measure cancels too heavily to verify; try other values.")

        findings = compare(series, values, self._reach(values, 2.0**200), sample)
        if series.order < whole.order:
            rest = f"orders {series.order + 1} to {whole.order}, which would take too long"
            findings.append(untested(rest))
        return findings, COEFFICIENTS.note(f"sparse solves of {route}")

    def _affordable(self, series: Truncation, lump: bool | None) -> tuple[Truncation, Graph, str]:
        """Drop high orders of a floating-point series until the solves are within reach."""
        order, rounded = series.order, any(term.error for term in series.terms)
        while True:
            graph, route = self._chain_to_solve(
                True if rounded and lump is None else lump, series.order - order
            )
            work = len(graph.states) * (order + 8) * (order + 8) // 2
            if not rounded or work <= _MAX_WORK or order <= 1 or self.system.limits.raised:
                kept = tuple(term for term in series.terms if term.degree <= order)
                remainder = series.remainder - (series.order - order)
                return replace(series, order=order, terms=kept, remainder=remainder), graph, route
            order = order * 2 // 3

    def _chain_to_solve(self, lump: bool | None, spared: int) -> tuple[Graph, str]:
        if self.system.groups and lump is None:
            try:
                return self._write_out(self.system.unlumped(), _UNLUMPED, spared)
            except LimitError:
                lump = True
        return self._write_out(self.system if lump else self.system.unlumped(), None, spared)

    def _write_out(self, system: System, limit: int | None, spared: int) -> tuple[Graph, str]:
        kind = "lumped" if system.groups else "unlumped"
        try:
            graph = system.graph(_WHOLE_CHAIN if self.reach else limit)
            return graph, f"the whole {kind} chain ({len(graph.states):,} states)"
        except LimitError:
            if self.reach is None:
                raise
        anchor, depth = self.reach[0], self.reach[1] + 1 - spared
        orders, limit = Orders(self.point, depth), limit or system.limits.states
        graph, _ = explore(system, orders, anchor.states, depth, limit)
        return graph, f"the {kind} chain as far as order {depth} ({len(graph.states):,} states)"
