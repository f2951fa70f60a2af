"""Floating-point solvers for the balance equations of a jump chain.

J is the transposed matrix of jump probabilities, so the stationary flows satisfy f = J f. Each
solver picks a likely state, the anchor, and solves (I - J) f = rhs at the other states with
f[anchor] = 0. Neither is trusted: `_stationary` proves or rejects what they return.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric._types import Floats, NotConvergedError


class Solver(Protocol):
    anchor: int
    flows: Floats

    def solve(self, rhs: Floats, tolerance: float) -> Floats: ...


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

    def __init__(self, jumps: Any) -> None:
        size = jumps.shape[0]
        identity = sparse.eye_array(size, format="csr")
        # Anchoring at an unlikely state would make the system singular in floating point, so a
        # slightly shifted system locates a likely one first.
        rough = factorise((1 + 1e-12) * identity - jumps)
        self.anchor = int(np.argmax(rough.solve(rough.solve(np.ones(size)))))
        del rough
        self._others = np.arange(size) != self.anchor
        self._factors = factorise((identity - jumps)[self._others][:, self._others])
        self.flows = self.solve(jumps[:, [self.anchor]].toarray().ravel(), 0)
        self.flows[self.anchor] = 1

    def solve(self, rhs: Floats, tolerance: float) -> Floats:
        flows = np.zeros(len(rhs))
        flows[self._others] = self._factors.solve(rhs[self._others])
        return flows


class Iterative:
    """BiCGStab on symmetric Gauss-Seidel sweeps, and LGMRES where that breaks down.

    With J = L + U, it solves (I - L)^-1 (I - J) (I - U)^-1 v = b, which takes one sweep each way
    (Eisenstat's form). A rank-one term moves the zero eigenvalue to 1.
    """

    def __init__(self, jumps: Any, tick: Callable[[], object]) -> None:
        self._lower = sparse.tril(jumps, -1, format="csr")
        self._upper = sparse.triu(jumps, 1, format="csr")
        self._tick = tick
        left_null = np.asarray(self._upper.sum(axis=0))
        self._weights = left_null / left_null.sum()
        flows = self._krylov(np.ones(jumps.shape[0]), 1e-15)
        self.anchor = int(np.argmax(np.abs(flows)))
        self.flows = flows / flows[self.anchor]

    def solve(self, rhs: Floats, tolerance: float) -> Floats:
        balanced = rhs.copy()
        balanced[self.anchor] -= rhs.sum()
        flows = self._krylov(self._sweep(balanced, forward=True), tolerance)
        return np.asarray(flows - flows[self.anchor] * self.flows)

    def _sweep(self, rhs: Floats, forward: bool) -> Floats:
        from numeric._sweeps import sweep

        part = self._lower if forward else self._upper
        return sweep(part.indptr, part.indices, part.data, rhs, forward)

    def _apply(self, vector: Floats) -> Floats:
        self._tick()
        back = self._sweep(vector, forward=False)
        image = self._sweep(vector - back, forward=True)
        image += back
        image += self._weights @ vector
        return image

    def _krylov(self, rhs: Floats, tolerance: float) -> Floats:
        size = len(rhs)
        operator = linalg.LinearOperator((size, size), self._apply, dtype=float)
        steps = 300 + 2 * int(size**0.5)
        vector, _ = linalg.bicgstab(operator, rhs, rtol=tolerance, maxiter=steps)
        # SciPy's flag follows a recurrence that can drift far from the true residual.
        miss = np.linalg.norm(self._apply(vector) - rhs) / np.linalg.norm(rhs)
        if not miss <= 100 * max(tolerance, 1e-10):
            start = vector if miss < 1 else None
            vector, _ = linalg.lgmres(
                operator, rhs, start, rtol=max(tolerance, 1e-11), maxiter=steps // 30
            )
        return self._sweep(vector, forward=False)
