"""Spectral expansion of a quasi-birth-death process (van Vuuren 2007, 2.3.2).

With the blocks of `qbd`, the laws p_i of the levels past the boundary obey

    p_(i-1) up + p_i local + p_(i+1) down = 0.

This is the pencil (p_i, p_(i+1)) of twice the size. In a stable process with m phases, m of its
roots lie inside the unit circle, and their invariant subspace gives R = Y^-1 T Y.
"""

from typing import Any, NamedTuple

import flint
import numpy as np
from numpy.typing import NDArray

from numeric.common.qbd import require_stable
from numeric.common.types import Floats, NotConvergedError


class Spectrum(NamedTuple):
    """The solutions p_i = c T^i Y of the repeating equations that decay.

    T is triangular with the roots of det(up + x local + x^2 down) on its diagonal. A diagonal T,
    as in equation (2.11), does not exist where roots coincide, as they do for Erlang times.
    """

    triangle: NDArray[Any]
    basis: NDArray[Any]

    @property
    def roots(self) -> NDArray[Any]:
        return self.triangle.diagonal()

    def ratio(self) -> Floats:
        """Return R = Y^-1 T Y, which `qbd.infinite` accepts."""
        ratio = np.linalg.solve(self.basis, self.triangle @ self.basis)
        return np.asarray(np.maximum(ratio.real, 0))


def spectrum(up: Floats, local: Floats, down: Floats) -> Spectrum:
    """Split off the roots in the unit disc by an ordered QZ decomposition."""
    from scipy import linalg

    require_stable(up, local, down)
    size, scale = len(local), np.abs(local).max()
    one, none = np.eye(size), np.zeros((size, size))
    left = np.block([[none, one], [-up.T / scale, -local.T / scale]])
    right = np.block([[one, none], [none, down.T / scale]])
    above, below = linalg.eigvals(left, right, homogeneous_eigvals=True)
    # The root 1 comes next in size, and rounding may put it on either side of the circle.
    inner, outer = np.sort(np.arctan2(abs(above), abs(below)))[size - 1 : size + 1]
    if outer - inner < 1e-6:
        raise NotConvergedError("the largest root is too close to 1 to tell the two apart")
    first, second, *_, vectors = linalg.ordqz(
        left, right, lambda a, b: np.arctan2(abs(a), abs(b)) < (inner + outer) / 2, "complex"
    )
    triangle = linalg.solve_triangular(second[:size, :size], first[:size, :size])
    return Spectrum(triangle.T, vectors[:size, :size].T)


def inner_roots(up: Any, local: Any, down: Any) -> list[Any] | None:
    """Enclose the roots of det(up + x local + x^2 down) in the open unit disc, by multiplicity.

    The blocks are FLINT's rational matrices, of a stable process. The determinant is interpolated
    exactly, so a multiple root is as sharp as a simple one. Return None if FLINT's precision
    cannot tell the roots from the circle.
    """
    size, x = up.nrows(), flint.fmpq_poly([0, 1])
    determinant, vanishing = flint.fmpq_poly([]), flint.fmpq_poly([1])
    for point in range(-size, size + 1):
        gap = (up + local * point + down * point**2).det() - determinant(point)
        determinant += vanishing * (gap / vanishing(point))
        vanishing *= x - point
    roots: Any = determinant.complex_roots()
    inner = [root for root, count in roots if abs(root) < 1 for _ in range(count)]
    return inner if len(inner) == size else None
