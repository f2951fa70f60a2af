"""Anderson mixing, which speeds up an iteration x -> g(x) towards a fixed point.

Let f = g(x) - x be the latest step. The rows of dF and dG are the last few differences between
successive steps and between successive images g(x). The next point is

    g(x) - w dG,    where w minimises |f - w dF|.

w solves the normal equations, scaled to a unit diagonal to which a small ridge is added.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[Any]  # real or complex


class Anderson:
    """Keeps `memory` differences. `einsum` does the products without waking the threads of BLAS."""

    def __init__(self, memory: int, ridge: float) -> None:
        self._memory, self._ridge, self._count = memory, ridge, 0
        self._last: tuple[Vector, Vector] | None = None

    def correction(self, step: Vector, image: Vector) -> Vector:
        """Return -w dG, to be added to the image. The step may be in other coordinates than it."""
        last, self._last, memory = self._last, (step, image), self._memory
        if last is None:
            self._steps, self._images = (np.empty((memory, len(x)), x.dtype) for x in self._last)
            self._gram = np.zeros((memory, memory), step.dtype)
            return np.zeros_like(image)
        row, self._count = self._count % memory, self._count + 1
        self._steps[row], self._images[row] = step - last[0], image - last[1]
        used = min(self._count, memory)
        duals, gram = self._steps[:used].conj(), self._gram[:used, :used]
        gram[:, row] = np.einsum("ij,j", duals, self._steps[row])
        gram[row] = gram[:, row].conj()
        norms = np.sqrt(gram.diagonal().real) + 1e-150
        scaled = gram / norms / norms[:, None] + self._ridge * np.eye(used)
        weights = np.linalg.solve(scaled, np.einsum("ij,j", duals, step) / norms) / norms
        return np.asarray(-np.einsum("i,ij", weights, self._images[:used]))
