"""A flow whose states are eliminated in a given order."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric._flows import GONE, Flow, Moves
from numeric._types import Floats, Indices, NotConvergedError


class OrderedFlow(Flow):
    """States of a low rank go first. SciPy's own order fills in badly behind long services."""

    def __init__(self, rank: Indices, moves: Moves, bits: int) -> None:
        super().__init__(len(rank), moves, bits)
        self._rank = rank

    @cached_property
    def _factors(self) -> Any:
        return _Factors(np.argsort(self._rank, kind="stable"), self._away, self._outflow)

    def discounted(self, factor: float) -> "OrderedFlow":
        """Return the flow in which only a share of the mass survives each step."""
        every = np.arange(len(self._rank))
        lost = Moves(every, np.full(len(every), GONE), np.full(len(every), 1 - factor))
        kept = self._moves._replace(chance=self._moves.chance * factor)
        return OrderedFlow(self._rank, Moves.join([kept, lost]), self._bits)


class _Factors:
    def __init__(self, order: Indices, away: Moves, outflow: Any) -> None:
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
