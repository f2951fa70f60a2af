"""The balance equations by sparse LU: (I - J) f = rhs, at every state but the anchor."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric.chains.balance import Balance
from numeric.common.types import Floats, NotConvergedError


def factorise(matrix: Any, order: str = "MMD_AT_PLUS_A") -> Any:
    """Factorise an M-matrix, which needs no pivoting and so keeps its fill-reducing order."""
    try:
        return linalg.splu(
            sparse.csc_array(matrix),
            permc_spec=order,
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
