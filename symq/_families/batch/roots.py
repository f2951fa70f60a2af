"""The zeros of z^c - T(A(z)), as a result."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from symq._algebra.balls import fraction
from symq._algebra.digits import ComplexDigits, Digits
from symq._algebra.nodes import Expr
from symq._algebra.rings import Item
from symq._errors import concerning
from symq._export.plots.plane import plot_points
from symq._export.text import table_text
from symq._families.batch.queue.parameters import BatchParameters, BySize, Timer, read_service
from symq._families.batch.solve.zeros import zeros_of
from symq._input.parameters import Reader, read_digits, require_values
from symq._laws.counts.laws import Deterministic
from symq._laws.counts.reading import read_law
from symq._results.saving.savable import Savable
from symq._results.solution import bits_for


@dataclass(frozen=True, repr=False)
class Roots(Savable):
    """The zeros of z^c - T(A(z)) that matter to a queue.

    Attributes
    ----------
    values
        Those in the closed unit disc, repeated by multiplicity: 1 first, then by their angle.
        There are c, or with several arrival phases c for each.
    dominant
        The least real zero above 1, or None.
    digits
        How many digits of each are right, relative to its modulus.
    """

    values: tuple[Any, ...]
    dominant: Any
    digits: int
    _stored = ("values", "dominant", "digits")

    @property
    def status(self) -> str:
        """What kind of result this is, in one sentence."""
        return (
            f"Numeric: {len(self.values):,} zeros in the closed unit disc to {self.digits} digits; "
            "the count and the digits are proven."
        )

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the zeros and the unit circle. Return the Matplotlib axes."""
        dominant = [] if self.dominant is None else [complex(self.dominant)]
        groups = [("zeros", "o", list(map(complex, self.values))), ("dominant", "s", dominant)]
        return plot_points(groups, ("unit circle", 0, 1), ax)

    def _rows(self) -> list[list[str]]:
        parts = [getattr(z, "_parts", (z, 0)) for z in self.values]
        rows = [[f"z{k}", str(real), str(imaginary)] for k, (real, imaginary) in enumerate(parts)]
        last = [] if self.dominant is None else [["dominant", str(self.dominant), "0"]]
        return [["zero", "real", "imaginary"], *rows, *last]

    def __repr__(self) -> str:
        return f"{table_text(self._rows())}\n{self.status}"


def find_roots(design: BatchParameters, digits: object) -> Roots:
    count = read_digits(digits) or 15
    require_values(sorted(design.capacity.free_symbols, key=str), "roots")
    # The threshold, the timer and the small batches play no part.
    full = design.service.at(design.capacity, full=True)
    queue = _plain(design.capacity, design.arrivals, full).numeric("roots")
    zeros, bits = zeros_of(queue.capacity, queue.arrivals, queue.services[-1]), bits_for(count) + 8
    found: list[tuple[Fraction, Fraction]] = []
    for zero in zeros.inside(bits):
        real, imaginary = _part(zero.ball.real), _part(zero.ball.imag)
        found += [(real, imaginary), (real, -imaginary)][: 1 + zero.paired] * zero.multiplicity
    found.sort(key=lambda z: (math.atan2(z[1], z[0]) % math.tau, -abs(z[0])))
    values = [
        ComplexDigits.of(Digits.of(real, count), Digits.of(imaginary, count))
        if imaginary
        else Digits.of(real, count)
        for real, imaginary in [(Fraction(1), Fraction(0))] * zeros.ones + found
    ]
    dominant = zeros.dominant(bits)
    return Roots(
        tuple(values), None if dominant is None else Digits.of(fraction(dominant), count), count
    )


def _part(ball: Item) -> Fraction:
    return Fraction(0) if ball.contains(0) else fraction(ball)


def _plain(capacity: Expr, arrivals: object, service: object) -> BatchParameters:
    with concerning("arrivals"):
        process = read_law(arrivals)
    timer, services = BySize("timer", sympy.S.Zero, Timer), BySize("service", service, read_service)
    return BatchParameters(capacity, capacity, timer, process, services)


_ONE_SLOT = Deterministic(1)


def roots(
    c: object, arrivals: object, service: object = _ONE_SLOT, digits: int | None = None
) -> Roots:
    """Find the zeros of z^c - T(A(z)), where A and T generate the arrivals and the service time.

    The load must be below 1. With several arrival phases, they are the zeros of the determinant.

    >>> from symq import Pmf
    >>> [float(z) for z in roots(4, Pmf({2: 0.5, 3: 0.5})).values]
    [1.0, 0.0, 0.0, -0.5]
    """
    with concerning("c"):
        capacity = Reader().finite(c)
    return find_roots(_plain(capacity, arrivals, service), digits)
