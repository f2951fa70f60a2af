"""Mass that flows through a sparse chain until it leaks out: in floats, or in balls."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric.common.types import Floats, Indices, NotConvergedError

Numbers = Any  # an array of floats, or an object array of balls
GONE = -1  # the target of mass that leaves
_REFINEMENTS = 400


class Transitions(NamedTuple):
    source: Indices
    target: Indices
    chance: Numbers

    @staticmethod
    def join(parts: "list[Transitions]") -> "Transitions":
        return Transitions(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def within(self, kept: Any) -> "Transitions":
        """Renumber the kept states. A move to any other leaks."""
        number = np.append(np.where(kept, np.cumsum(kept) - 1, GONE), GONE)
        used = kept[self.source]
        return Transitions(number[self.source[used]], number[self.target[used]], self.chance[used])


def gather(size: int, places: Indices, amounts: Numbers) -> Numbers:
    """Add up amounts by place, leaving out those that are gone."""
    sums = np.zeros(size + 1, amounts.dtype)
    np.add.at(sums, places, amounts)
    return sums[:size]


class Flow:
    def __init__(self, size: int, moves: Transitions, bits: int) -> None:
        self._size, self._moves, self._bits = size, moves, bits
        self._away = Transitions(*(column[moves.source != moves.target] for column in moves))
        # Summing the ways out keeps the digits that 1 - P[stay] would lose.
        self._outflow = gather(size, self._away.source, self._away.chance)

    def step(self, mass: Numbers) -> Numbers:
        source, target, chance = self._moves
        return gather(self._size, target, mass[source] * chance)

    @cached_property
    def _factors(self) -> Any:
        source, target, chance = self._away
        stays = target != GONE
        inflow = sparse.csc_array(
            (chance[stays].astype(float), (target[stays], source[stays])), (self._size,) * 2
        )
        try:
            balance = sparse.diags_array(self._outflow.astype(float)) - inflow
            return linalg.splu(balance.tocsc(), diag_pivot_thresh=0)
        except RuntimeError:
            raise NotConvergedError("the chain is singular in floating point") from None

    def visits(self, mass: Numbers) -> Numbers:
        """Return the mean number of visits to each state before the mass leaks out."""
        if mass.dtype != object:
            return self._factors.solve(mass) if self._size else mass
        source, target, chance = self._away
        found = mass * 0
        for _ in range(_REFINEMENTS):
            left = mass - found * self._outflow + gather(self._size, target, found[source] * chance)
            scale = _largest(left)
            if scale == 0:
                return found
            change = self._factors.solve((left / scale).astype(float)).astype(object) * scale
            found = found + change
            if _largest(change) * 2**self._bits < _largest(found):
                return found
        raise NotConvergedError("refinement does not converge")


def _largest(balls: Numbers) -> Any:
    return max((abs(ball.mid()) for ball in balls if not isinstance(ball, int)), default=0)


class OrderedFlow(Flow):
    """States of a low rank go first. SciPy's own order fills in badly behind long services."""

    def __init__(self, rank: Indices, moves: Transitions, bits: int) -> None:
        super().__init__(len(rank), moves, bits)
        self._rank = rank

    @cached_property
    def _factors(self) -> Any:
        return _OrderedFactors(np.argsort(self._rank, kind="stable"), self._away, self._outflow)

    def discounted(self, factor: float) -> "OrderedFlow":
        """Return the flow in which only a share of the mass survives each step."""
        every = np.arange(len(self._rank))
        lost = Transitions(every, np.full(len(every), GONE), np.full(len(every), 1 - factor))
        kept = self._moves._replace(chance=self._moves.chance * factor)
        return OrderedFlow(self._rank, Transitions.join([kept, lost]), self._bits)


class _OrderedFactors:
    def __init__(self, order: Indices, away: Transitions, outflow: Any) -> None:
        self._order, self._place = order, np.argsort(order)
        source, target, chance = (column[away.target != GONE] for column in away)
        inflow = sparse.csc_array(
            (chance.astype(float), (self._place[target], self._place[source])), (len(order),) * 2
        )
        balance = sparse.diags_array(outflow[order].astype(float)) - inflow
        try:
            self._lu = linalg.splu(
                balance.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise NotConvergedError("the chain is singular in floating point") from None

    def solve(self, mass: Floats) -> Any:
        return self._lu.solve(mass[self._order])[self._place]
