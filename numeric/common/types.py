"""Array aliases, and the one failure that the back end reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
# Machine integers, or Python integers in an object array where those could overflow.
Integers = NDArray[Any]


class NotConvergedError(ArithmeticError):
    """A method could not reach, or could not prove, the accuracy asked of it."""

    def __init__(
        self, reason: str, residual: float | None = None, others: Sequence[str] = ()
    ) -> None:
        super().__init__(reason if residual is None else f"{reason}, at residual {residual:.1e}")
        self.residual = residual  # relative, where the method stopped
        self.others = others  # methods that suit the problem and were not tried
