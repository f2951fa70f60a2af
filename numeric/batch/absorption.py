"""Mass that flows through a sparse chain until it leaks out: in floats, or in balls.

P holds the chances of the moves that stay in the chain, so its rows may sum to less than 1. A row m
of mass is m P after one step, and its mean numbers of visits are

    v = m + m P + m P^2 + ... = m (I - P)^-1.

In balls, v is refined from solves in floats, and the refinement stops on an estimate, not a bound.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from numeric.chains.direct import factorise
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
    """The matrix P. Solves eliminate the states of a low `rank` first.

    SciPy's own order fills in badly behind long services.
    """

    def __init__(self, rank: Indices, moves: Transitions, bits: int) -> None:
        self._rank, self._size, self._moves, self._bits = rank, len(rank), moves, bits
        self._away = Transitions(*(column[moves.source != moves.target] for column in moves))
        # Summing the ways out keeps the digits that 1 - P[stay] would lose.
        self._outflow = gather(self._size, self._away.source, self._away.chance)

    def step(self, mass: Numbers) -> Numbers:
        source, target, chance = self._moves
        return gather(self._size, target, mass[source] * chance)

    def discounted(self, factor: float) -> "Flow":
        """Return the flow of factor * P, in which only that share of the mass survives a step."""
        every = np.arange(self._size)
        lost = Transitions(every, np.full(len(every), GONE), np.full(len(every), 1 - factor))
        kept = self._moves._replace(chance=self._moves.chance * factor)
        return Flow(self._rank, Transitions.join([kept, lost]), self._bits)

    @cached_property
    def _solve(self) -> Callable[[Floats], Any]:
        """The map from m to m (I - P)^-1, in floats."""
        order = np.argsort(self._rank, kind="stable")
        place = np.argsort(order)
        source, target, chance = (column[self._away.target != GONE] for column in self._away)
        inflow = sparse.csc_array(
            (chance.astype(float), (place[target], place[source])), (self._size,) * 2
        )
        balance = sparse.diags_array(self._outflow[order].astype(float)) - inflow
        factors = factorise(balance, "NATURAL")
        return lambda mass: factors.solve(mass[order])[place]

    def visits(self, mass: Numbers) -> Numbers:
        """Return the mean number of visits to each state before the mass leaks out."""
        if mass.dtype != object:
            return self._solve(mass) if self._size else mass
        source, target, chance = self._away
        found = mass * 0
        for _ in range(_REFINEMENTS):
            left = mass - found * self._outflow + gather(self._size, target, found[source] * chance)
            scale = _largest(left)
            if scale == 0:
                return found
            change = self._solve((left / scale).astype(float)).astype(object) * scale
            found = found + change
            if _largest(change) * 2**self._bits < _largest(found):
                return found
        raise NotConvergedError("refinement does not converge")


def _largest(balls: Numbers) -> Any:
    return max((abs(ball.mid()) for ball in balls if not isinstance(ball, int)), default=0)
