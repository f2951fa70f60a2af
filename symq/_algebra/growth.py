"""The radius of convergence R that some coefficients c_n suggest, by the root test:

log |c_n| ~ constant - n log R.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Self

from symq._algebra.numbers import log2

Terms = tuple[tuple[Fraction, Fraction], ...]  # degrees, each with its coefficient


class Radius(float):
    """A radius, with the longer series that was derived to estimate it.

    Those `terms` are complete through `order`, and show what a shorter series leaves out. `whole`
    says that they have felt all of the model, so that no new behaviour starts at a higher order.
    """

    terms: Terms
    order: int
    whole: bool

    def __new__(cls, size: float, terms: Terms = (), order: int = -1, whole: bool = False) -> Self:
        radius = super().__new__(cls, size)
        radius.terms, radius.order, radius.whole = terms, order, whole
        return radius

    def at_most(self, size: float) -> "Radius":
        return Radius(min(size, self), self.terms, self.order, self.whole)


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
