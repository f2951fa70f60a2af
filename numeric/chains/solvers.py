"""Floating-point solvers for the balance equations, and the choice between them.

The stationary flows satisfy f = J f. Each solver picks a likely state, the anchor, and solves
f = rhs + J f at the other states with f[anchor] = 0. None is trusted: its callers prove or estimate
the error of what it returns.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric.chains.balance import Balance
from numeric.common.types import Floats, NotConvergedError

RELAXATIONS = {"jacobi": 0.9, "gauss-seidel": 1.0, "sor": 1.05}  # with their default weights
SOLVERS = ("direct", "iterative", *RELAXATIONS)


class BalanceSolver(Protocol):
    anchor: int
    sketch: Floats  # of the stationary flows

    @property
    def flows(self) -> Floats:
        """The stationary flows, 1 at the anchor. The first use may move the anchor."""

    def solve(self, rhs: Floats, tolerance: float) -> Floats: ...


def make_solver(
    balance: Balance, method: str, omega: float | None, tick: Callable[[], object]
) -> BalanceSolver:
    """Call `tick` once for each pass over the transitions."""
    if method == "direct":
        return Direct(balance)
    if method == "blocks":
        from numeric.chains.blocks import Blocks

        return Blocks(balance)
    from numeric.chains.iterative import Krylov, Relaxation

    clusters = balance.pattern.clusters
    if method == "iterative" and clusters is not None and balance.pinned is None:
        from numeric.chains.aggregation import Aggregated

        return Aggregated(balance, tick, clusters)
    if method == "iterative":
        return Krylov(balance, tick)
    return Relaxation(balance, tick, omega or RELAXATIONS[method], jacobi=method == "jacobi")


def factorise(matrix: Any) -> Any:
    """Factorise an M-matrix, which needs no pivoting and so keeps its fill-reducing order."""
    try:
        return linalg.splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise NotConvergedError("the matrix is singular in floating point") from None


class Direct:
    """Sparse LU."""

    def __init__(self, balance: Balance) -> None:
        jumps, size = balance.jumps(), balance.pattern.size
        identity = sparse.eye_array(size, format="csr")
        if balance.pinned is None:
            # Anchoring at an unlikely state would make the system singular in floating point, so
            # a slightly shifted system locates a likely one first.
            rough = factorise((1 + 1e-12) * identity - jumps)
            self.anchor = int(np.argmax(rough.solve(rough.solve(np.ones(size)))))
            del rough
        else:
            self.anchor = balance.pinned
        self._others = np.arange(size) != self.anchor
        self._factors = factorise((identity - jumps)[self._others][:, self._others])
        self.flows = self.sketch = self.solve(balance.leaving(self.anchor), 0)
        self.flows[self.anchor] = 1

    def solve(self, rhs: Floats, tolerance: float) -> Floats:
        flows = np.zeros(len(rhs))
        flows[self._others] = self._factors.solve(rhs[self._others])
        return flows
