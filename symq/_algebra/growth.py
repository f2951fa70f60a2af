"""The radius of convergence R that some coefficients c_n suggest, by the root test:

log |c_n| ~ constant - n log R.
"""

from collections.abc import Iterable
from fractions import Fraction

from symq._algebra.numbers import log2


def growth_radius(
    coefficients: Iterable[tuple[Fraction, Fraction]], order: int, least: int = 4
) -> float | None:
    """Fit the root test to pairs of a degree and a coefficient, or return None if too few.

    Complex poles make the sizes oscillate, so the fit follows their upper envelope: it takes the
    slope of the upper hull of log |c_n| across the later degrees.
    """
    points = [(float(degree), log2(c)) for degree, c in coefficients if c]
    late = [point for point in points if point[0] >= order / 3]
    if len(late) < least:
        late = points[-least:]
    if len(late) < least or late[-1][0] < order / 2:
        return None
    middle = (late[0][0] + late[-1][0]) / 2
    hull: list[tuple[float, float]] = []
    for point in late:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    after = next(k for k, point in enumerate(hull) if point[0] > middle)
    return float(2.0 ** max(min(-_slope(hull[after - 1], hull[after]), 1000), -1000))


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
