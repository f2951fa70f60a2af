"""First guesses at the zeros of f(z) = det(z^c - T_c(A(z))) in the unit disc.

Nothing here is trusted: `zeros` proves them.
"""

import cmath
import math

import numpy as np

from symq._algebra.balls import acb, arb
from symq._algebra.rings import Item, taylor, variable
from symq._families.batch.transforms.kernel import Kernel

_SAME = 1e-10  # relative distance within which guesses count as one multiple zero


def locate(kernel: Kernel, at_origin: int, ones: int, attempt: int) -> list[tuple[complex, int]]:
    """Return the zeros other than 0 and 1 that are not below the axis, with multiplicities."""
    count = kernel.capacity * kernel.phases - at_origin - ones
    traced = _trace(kernel, count) if kernel.phases == 1 and not attempt else []
    guesses = traced if len(traced) == count else _aberth(kernel, traced, count, at_origin, attempt)
    points, found = np.array(guesses, complex), []
    while len(points):
        near = abs(points - points[0]) <= _SAME * abs(points[0])
        near[0] = True
        centre = complex(points[near].mean())
        if abs(centre.imag) <= _SAME * abs(centre):
            centre = complex(centre.real)
        if centre.imag >= 0:
            found.append((centre, int(near.sum())))
        points = points[~near]
    return found


def _trace(kernel: Kernel, count: int) -> list[complex]:
    """Follow the curve z^c / T_c(A(z)) = exp(2 pi i t) from z = 1. Whole t are zeros.

    The logarithm is continued along the curve, so no branch of a c-th root is ever chosen.
    """

    def newton(z: complex, turn: float) -> tuple[complex, complex]:
        x = variable(acb(z), 2)
        size, slope = taylor(x**kernel.capacity / kernel.service(kernel.arrivals(x)), 2)
        return complex((size * acb(-2 * turn).exp_pi_i()).log()), complex(slope / size)

    def settle(z: complex, turn: float, reach: float) -> tuple[complex, complex] | None:
        for _ in range(8):
            gap, slope = newton(z, turn)
            move = gap / slope
            if not abs(move) <= reach:
                return None
            z -= move
            if abs(move) < 1e-13 * abs(z):
                return z, slope
        return None

    found: list[complex] = []
    try:
        # Near load 1 the curve has a corner at z = 1, so the first step uses the curvature.
        x = variable(acb(1), 3)
        logarithm = (x**kernel.capacity / kernel.service(kernel.arrivals(x))).log()
        _, slope, bend = map(complex, taylor(logarithm, 3))
        z, turn, step = 1 + 0j, 0.0, 1 / 64
        for _ in range(200 + 12 * count):
            if 2 * len(found) >= count or step < 1e-9:
                break
            step = min(step, math.floor(turn) + 1 - turn)
            rise = 2j * math.pi * step
            move = (
                rise / slope
                if turn
                else 2 * rise / (slope + cmath.sqrt(slope**2 + 4 * bend * rise))
            )
            landed = settle(z + move, turn + step, abs(move) / 3)
            if landed is None:
                step /= 2
                continue
            (z, slope), turn, step = landed, turn + step, 2 * step
            if z.imag < -_SAME:
                break
            if turn == math.floor(turn):
                found.append(z)
                step = 1.0
                if z.imag <= _SAME * abs(z):
                    break
    except (ValueError, ZeroDivisionError, OverflowError):
        pass
    return [*found, *(z.conjugate() for z in found if z.imag > _SAME * abs(z))][:count]


def _aberth(
    kernel: Kernel, known: list[complex], count: int, at_origin: int, attempt: int
) -> list[complex]:
    """Find the other zeros all at once, by Aberth's z_k -> z_k - 1 / (f'/f - sum 1 / (z_k - z_j)).

    The sum is over all other zeros and guesses, so that the guesses repel each other.
    """
    draw, new = np.random.default_rng(attempt), count - len(known)
    angles = 2 * np.pi * (np.arange(new) + draw.uniform(0.2, 0.8, new)) / max(new, 1)
    ones = [1] * (kernel.capacity * kernel.phases - at_origin - count)
    z = np.array([*(draw.uniform(0.6, 0.95, new) * np.exp(1j * angles)), *known, *ones], complex)
    moving = list(range(new))
    for sweep in range(300 + 4 * count):
        for k in list(moving):
            size, slope = kernel.taylor(acb(complex(z[k])), 2)
            with np.errstate(all="ignore"):
                pull = (1 / (z[k] - np.delete(z, k))).sum() + at_origin / z[k]
                move = 0 if size.contains(0) else 1 / (np.complex128(complex(slope / size)) - pull)
            after = z[k] - move
            if not np.isfinite(after) or (abs(after) > 1 + 1e-9 and sweep % 16 == 15):
                after = draw.uniform(0.1, 1) * np.exp(2j * np.pi * draw.uniform())
            elif abs(move) <= 1e-14 * abs(after):
                moving.remove(k)
            z[k] = after if abs(after) <= 1 + 1e-14 else 1 / after.conjugate()
        if not moving:
            break
    return [complex(point) for point in z[:count]]


def polish(kernel: Kernel, guess: Item, multiplicity: int, bits: int) -> Item:
    """Refine a zero of multiplicity m, by Newton's method on the derivative f^(m-1)."""
    z = acb(guess)
    for _ in range(bits.bit_length() + 8):
        *_, size, slope = kernel.taylor(z, multiplicity + 1)
        move = size / (multiplicity * slope)
        if not move.is_finite():
            break
        z = (z - move).mid()
        if not abs(move.mid()) > abs(z) * arb(2) ** (-bits // 2 - 12):
            break
    return z
