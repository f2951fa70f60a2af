"""Array aliases, and the one failure that the back end reports."""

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
