"""Probabilities from a generating function, by its values on a circle inside the unit disc.

For F(z) = sum f_k z^k and w = exp(2 pi i / K), the mean over j = 0..K-1 of F(r w^j) / (r w^j)^k is

    f_k + f_(k+K) r^K + f_(k+2K) r^(2K) + ...

The radius r makes r^K about 2^-bits, and a bound on those aliases widens each ball. The tails
P[X > k] are the coefficients of (1 - F(z)) / (1 - z).

Dividing the series at 0 instead would lose digits with every term, as the zeros cancel.
"""

from collections.abc import Sequence

import flint

from symq._algebra.balls import acb, arb, fourier, widen
from symq._algebra.rings import Item, as_row, entries, taylor
from symq._errors import LimitError
from symq._families.batch.queue import limits


class Circle:
    """K points on |z| = r. Coefficient k comes with those at k + K, k + 2K, ... times r^K, ..."""

    def __init__(self, count: int, least: int, bits: int, cost: int) -> None:
        """Take `count` points, but at least `least`. Each costs so many evaluations of a law."""
        smallest = 1 << max(least - 1, 15).bit_length()
        self.size = size = max(1 << (count - 1).bit_length(), smallest)
        most = limits.TAIL_WORK // (cost * max(bits // 128, 1))
        if smallest * cost <= limits.LEAST_TAIL_WORK:  # no tail costs less, however near
            most = max(most, smallest)
        most = min(most, limits.TAIL)
        if size > most:
            raise LimitError(
                f"an exact tail out to {max(count, least):,} is past the limit of "
                f"{(1 << most.bit_length()) // 2:,} for this model at the precision that it needs; "
                "use approximation() on the solution."
            )
        self._radius = (arb(-0.6932 * bits) / size).exp().mid()
        self.alias = 2 * self._radius**size
        # The values at the other half are conjugates.
        self.points = [(acb(2 * k) / size).exp_pi_i() * self._radius for k in range(size // 2 + 1)]

    def coefficients(self, values: Sequence[Item], beyond: Item) -> list[Item]:
        """Return the first K coefficients, given a bound on each later one."""
        mirrored = [entry.conjugate() for entry in values[-2:0:-1]]
        error, scale, found = self.alias * beyond, 1 / arb(self.size), []
        for entry in fourier([*values, *mirrored]):
            found.append(acb(widen(entry.real * scale, error)))
            scale /= self._radius
        return found

    def series(self, rows: Sequence[Item], length: int, beyond: Item) -> list[Item]:
        """Do the same for rows of series in another variable, with real coefficients."""
        phases = []
        for column in zip(*map(entries, rows), strict=True):
            orders = zip(*(taylor(entry, length) for entry in column), strict=True)
            found = zip(*(self.coefficients(order, beyond) for order in orders), strict=True)
            phases.append([flint.acb_series(list(terms), prec=length) for terms in found])
        return [as_row(row) for row in zip(*phases, strict=True)]

    def tails(self, pgfs: Sequence[Item]) -> list[Item]:
        """Return P[X > k] for k < K."""
        values = [(1 - pgf) / (1 - z) for pgf, z in zip(pgfs, self.points, strict=True)]
        # A tail only falls, so each bounds its own aliases.
        return [widen(tail, self.alias * abs(tail)) for tail in self.coefficients(values, 0)]
