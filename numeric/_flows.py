"""Mass that flows through a sparse chain until it leaks out: in floats, or in balls."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric._types import Indices, NotConvergedError

Numbers = Any  # an array of floats, or an object array of balls
GONE = -1  # the target of mass that leaves
_REFINEMENTS = 400


class Moves(NamedTuple):
    source: Indices
    target: Indices
    chance: Numbers

    @staticmethod
    def join(parts: "list[Moves]") -> "Moves":
        return Moves(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def within(self, kept: Any) -> "Moves":
        """Renumber the kept states. A move to any other leaks."""
        number = np.append(np.where(kept, np.cumsum(kept) - 1, GONE), GONE)
        used = kept[self.source]
        return Moves(number[self.source[used]], number[self.target[used]], self.chance[used])


def gather(size: int, places: Indices, amounts: Numbers) -> Numbers:
    """Add up amounts by place, leaving out those that are gone."""
    sums = np.zeros(size + 1, amounts.dtype)
    np.add.at(sums, places, amounts)
    return sums[:size]


class Flow:
    def __init__(self, size: int, moves: Moves, bits: int) -> None:
        self._size, self._moves, self._bits = size, moves, bits
        self._away = Moves(*(column[moves.source != moves.target] for column in moves))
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
