"""The contents in light traffic, to any order in the small parameter t.

The arrivals are A(z) = 1 + delta(z), where delta is of order t. So to each order everything is a
polynomial in z, and the zeros are never needed. The balance of `symq._families.batch` reads

    sum d(n) R_n(z) = G(z) [z^c - T_c(A(z))],
    R_n(z) = (1 - b_n) z^n delta(z) + b_n (T_n(A(z)) - z^n).

Divide each R_n by z^c - T_c(A(z)). The remainders leave c linear equations for the d(n), whose
leading matrix serves every order, and the quotients give G. Where the server never starts, a state
is left only by an arrival, and its R_n is first divided by the leading power of t in delta.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

from symq._algebra.expansion_point import Point
from symq._algebra.field import Element, Field
from symq._algebra.linear import Factors
from symq._algebra.nodes import Expr
from symq._algebra.power_series import Jet, TooShortError, expand_formula
from symq._algebra.rings import Z
from symq._families.batch.queue.queue import BatchQueue
from symq._families.batch.queue.statistics import NotExactError
from symq._families.batch.series.polynomials import Key, Poly, Ring
from symq._laws.counts.unspecified import require_known

_Table = list[list[Element]]


def arrival_terms(pgf: Expr, point: Point, length: int) -> dict[Key, Expr]:
    """Return the coefficients of delta."""
    field = point.field([pgf, Z])
    series, found = expand_formula(field, point, pgf - 1, length), dict[Key, Expr]()
    if series.start < 1 or series.start.denominator != 1:
        raise NotExactError(f"the arrivals do not vanish as a power series at {point}")
    for k, term in enumerate(series.terms[: max(length - int(series.start), 0)], int(series.start)):
        parts = field.split(term, [Z]) if term else {}
        if parts is None or any(n < 0 for (n,) in parts):
            raise NotExactError("exact light traffic needs bursts of a bounded size")
        found |= {(k, n, 0): field.to_sympy(part) for (n,), part in parts.items()}
    return found


class LightTraffic:
    """The law up to a factor, right through `known` powers of t."""

    def __init__(
        self, queue: BatchQueue, field: Field, arrivals: dict[Key, Expr], length: int
    ) -> None:
        self.queue, self.field, self.ring = queue, field, Ring(field, length)
        self.one = self.ring.power()
        self.delta = self.ring.of((key, field.convert(term)) for key, term in arrivals.items())
        self.first = min((k for k, _, _ in self.delta.terms), default=length)
        if self.first >= length:
            raise TooShortError
        self.powers = list(accumulate([self.delta] * (length - 1), Poly.__mul__, initial=self.one))
        self._rests: dict[tuple[Expr, int, int], Poly] = {}
        self._lift = self.first if 0 in queue.starts else 0
        self.known = length - self._lift
        self._solve()

    def taylor(self, pgf: Expr, centre: int, count: int) -> list[Element]:
        if not centre:
            require_known(pgf)
        return Jet.of(self.field, pgf, centre, count).terms

    def rest(self, pgf: Expr, centre: int = 1, depth: int = 1) -> Poly:
        """Return (T(y) - T(A(z))) / (y - A(z)) at y = centre + e, by divided differences at 1."""
        if (pgf, centre, depth) not in self._rests:
            ring, parts = Ring(self.field, self.ring.length, depth), []
            at_one = self.taylor(pgf, 1, len(self.powers) + (depth if centre else 1))
            terms = [] if centre else self.taylor(pgf, 0, depth)
            for k, power in enumerate(self.powers):
                if centre:
                    terms = at_one[k + 1 :]
                else:
                    terms = list(accumulate([at_one[k] - terms[0], *(-x for x in terms[1:])]))
                parts.append(ring.in_e(terms) * power)
            self._rests[pgf, centre, depth] = ring.total(parts)
        return self._rests[pgf, centre, depth]

    def during(self, pgf: Expr) -> Poly:
        """Return T(A(z))."""
        return self.one + self.delta * self.rest(pgf)

    def _reduce(self, poly: Poly, during: Poly) -> tuple[Poly, Poly]:
        """Return the quotient and the remainder modulo z^c - during."""
        c, quotients = self.queue.capacity, []
        while (high := (poly - poly.below(c)).shift(z=-c)).terms:
            quotients.append(high)
            poly = poly.below(c) + high * during
        return self.ring.total(quotients), poly

    def _solve(self) -> None:
        """Find d(n), G(z), s(n) and I(z), which are `free`, `full`, `served` and `idle`."""
        queue, field, ring = self.queue, self.field, self.ring
        starts, rows = [field.convert(start) for start in queue.starts], []
        for n, start in enumerate(starts):
            balance = self.delta.shift(z=n).times(field.one - start)
            balance += (self.during(queue.services[n]) - ring.power(z=n)).times(start)
            rows.append(balance if start else balance.shift(t=-self._lift))
        during = self.during(queue.services[-1])
        quotients, remainders = zip(*(self._reduce(row, during) for row in rows), strict=True)
        self._remainders: Sequence[Poly] = remainders
        terms, self.determinant = _null_vector(field, remainders, self.known)
        shares = [ring.of(((k, 0, 0), x[n]) for k, x in enumerate(terms)) for n in range(len(rows))]
        self.free = [x.shift(t=self._lift) if b else x for x, b in zip(shares, starts, strict=True)]
        self.full = ring.total(map(Poly.__mul__, shares, quotients)).shift(t=self._lift)
        self.served = list(map(Poly.times, self.free, starts))
        self.idle = ring.total(
            (self.free[n] - rate).shift(z=n) for n, rate in enumerate(self.served)
        )

    def remainder(self, n: int) -> Poly:
        """Return what is left of the factor of d(n) in the balance, modulo z^c - T_c(A(z))."""
        return self._remainders[n].shift(t=self._lift if self.queue.starts[n] == 0 else 0)

    def batches(self) -> list[tuple[int, Poly, Expr]]:
        """List each batch size, its rate by the number left waiting, and its service."""
        rates = enumerate([*self.served, self.full])
        return [(n, rate, self.queue.services[n]) for n, rate in rates if rate.terms]

    def queue_and_rest(self, centre: int = 1, depth: int = 1) -> Poly:
        """Return E[z^Q y^R], where R is the service that remains after this slot."""
        parts = (rate * self.rest(pgf, centre, depth) for _, rate, pgf in self.batches())
        return sum(parts, self.idle)

    @cached_property
    def norm(self) -> Poly:
        return self.queue_and_rest().weigh()

    def content(self, name: str) -> Poly:
        """Return the generating function of a content, up to a factor."""
        total, batches = self.ring.total, self.batches()
        if name in ("Q", "Q_idle"):
            return self.queue_and_rest() if name == "Q" else self.idle
        if name == "U_completion":
            return total(rate * self.during(pgf) for _, rate, pgf in batches)
        if name in ("batch", "completion"):
            sizes = total(rate.weigh().shift(z=n) for n, rate, _ in batches)
            return sizes if name == "batch" else self._indicator(sizes.weigh())
        if name == "busy":
            return self._indicator(self.norm - self.idle.weigh())
        parts = [(0, self.idle), *((n, rate * self.rest(pgf)) for n, rate, pgf in batches)]
        return total((part if name == "U" else part.weigh()).shift(z=n) for n, part in parts)

    def _indicator(self, chance: Poly) -> Poly:
        return self.norm - chance + chance.shift(z=1)


def _null_vector(field: Field, rows: Sequence[Poly], length: int) -> tuple[_Table, Element]:
    """Solve sum x_n rows[n] = 0 with sum x_n = 1, in series. Return x, and det M_0 up to its sign.

    By powers of z that is M x = (0, ..., 0, 1). With M = M_0 + t M_1 + ..., the terms after the
    first follow from M_0 x_k = -(M_1 x_(k-1) + ... + M_k x_0).
    """
    size = len(rows)
    # The coefficients of z sum to zero, so the normalisation takes the place of that of z^0.
    matrix = [[row.in_t(j) for row in rows] for j in range(1, size)]
    leading = [{n: entry[0] for n, entry in enumerate(equation)} for equation in matrix]
    factors = Factors(field, [*leading, dict.fromkeys(range(size), field.one)])
    if len(factors.pivots) < size:
        raise NotExactError("the arrivals are periodic in the limit of light traffic")
    later = [
        [(h, n, -x) for n, entry in enumerate(equation) for h, x in enumerate(entry) if h and x]
        for equation in matrix
    ]
    found: _Table = []
    for k in range(length):
        known = ([(x, found[k - h][n]) for h, n, x in row if h <= k] for row in later)
        found.append(factors.solve([*known, [] if k else [(field.one, field.one)]]))
    return found, math.prod(factors.pivots.values(), start=field.one)
