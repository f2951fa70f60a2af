"""The laws of the delays, in balls.

While a customer is postponed, the number waiting moves by K(x) = (1 - beta) A(x), where beta is the
timer. The powers of x below l are the states in which it still waits: write [f] for the sum of
those coefficients of f(x). Let J_t(x) be the chance that W1 = t, with x marking those of the
customer's batch that had come by the end of its own slot. Later arrivals are independent of W1, so
the postponing starts from J_t(x) A(x)^t. With lambda the arrival rate,

    P[W2 > w]     = [x I'(x) (1 - K) K^w] / lambda,
    P[W2_hat > w] = [J A^w], where J is the sum of all J_t,
    P[W > w]      = P[W1 > w] + (1 - beta) [sum of J_t A^t K^(w - t) over t <= w].

W1 and the J_t come from `transforms.queueing_delay`.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import flint

from symq._algebra.balls import acb, arb, widen
from symq._algebra.rings import (
    Item,
    RingMatrix,
    add,
    as_row,
    divide,
    each,
    entries,
    moment_of,
    power_weights,
    taylor,
    total,
    variable,
)
from symq._families.batch.solve.inversion import Circle
from symq._families.batch.transforms.contents import Contents
from symq._families.batch.transforms.queueing_delay import Fold, fold


class Delays:
    def __init__(self, contents: Contents, bits: int) -> None:
        self._contents, self._laws, self._bits = contents, contents.laws, bits
        self._length = contents.laws.queue.threshold
        self._postpones = self._length > 1
        self._folds: tuple[Circle, list[Fold]] | None = None

    def moment(self, name: str, power: int) -> Item:
        """Return a moment above the first. E[W^n] is the sum of binomial(n, k) E[W1^k W2^(n-k)]."""
        if name == "W1" or (name == "W" and not self._postpones):
            return moment_of(fold(self._contents, variable(1, power + 3), at_one=True).pgf, power)
        if not self._postpones:
            return acb(0)
        own = self._postponing(self._waiting * (1 - self._step), power)
        if name == "W2":
            return own
        mixed = [
            math.comb(power, k) * self._postponing(self._entry(k) * self._stay, power - k)
            for k in range(1, power)
        ]
        return add([self.moment("W1", power), own, *mixed])

    def tails(self, name: str, count: int) -> list[Item]:
        """Return P[X > w] for w below the count, at least."""
        if name in ("W2", "W2_hat"):
            if not self._postpones:
                return [acb(0)] * count
            if name == "W2":
                return self._run(self._waiting * (1 - self._step), self._step, count)
            return self._run(self.company(), self._arrivals, count)
        circle, folds = self._sample(count)
        tails = circle.tails([part.pgf for part in folds])
        if name == "W1_plus_theta":
            return self._with_timer(tails)
        if name == "W1" or not self._postpones:
            return tails
        waiting, found = self._waiting * 0, []
        for tail, entering in zip(tails[:count], self._entries(circle, folds), strict=False):
            waiting = waiting * self._step + entering * self._stay
            found.append(tail + self._mass(waiting))
        return found

    def company(self) -> Item:
        """Return the sum of J_t(x) over all t."""
        whole = fold(self._contents, variable(1, 3), at_one=True)
        before, after = (
            [each(lambda series: taylor(series, 1)[0], row) for row in side]
            for side in (whole.before, whole.after)
        )
        return self._joint(before, after)

    def _with_timer(self, tails: list[Item]) -> list[Item]:
        """Turn q_w = P[W1 > w] into p_w = P[W1 + theta > w] = (1 - beta) p_(w-1) + beta q_w."""
        stay = self._laws.constant(1 - self._laws.queue.theta())
        found = [acb(1)]
        for tail in tails:
            found.append(stay * found[-1] + (1 - stay) * tail)
        return found[1:]

    @cached_property
    def _stay(self) -> Item:
        return self._laws.constant(1 - self._laws.queue.timer())

    @cached_property
    def _arrivals(self) -> Item:
        return self._laws.arrivals(variable(0, self._length))

    @cached_property
    def _step(self) -> Item:
        return self._arrivals * self._stay

    @cached_property
    def _waiting(self) -> Item:
        """The slots that a customer spends postponed, by the number then waiting."""
        idle, zero = self._contents.idle.terms, self._contents.zero
        return self._counted([idle.get(n, zero) for n in range(self._length)])

    def _counted(self, rows: list[Item]) -> Item:
        """Return the sum of n rows[n] x^n for n < l, for each arriving customer."""
        columns = zip(
            *(entries(row * n) for n, row in enumerate(rows[: self._length])), strict=True
        )
        series = [flint.acb_series(list(column), prec=self._length) for column in columns]
        return as_row(series) * (1 / self._laws.rate)

    def _joint(self, before: list[Item], after: list[Item]) -> Item:
        # All in the last, unfilled batch, less those who were in it before the slot.
        return self._counted(after) - self._counted(before) * self._arrivals

    def _mass(self, row: Item) -> Item:
        return add(taylor(total(row), self._length))

    def _run(self, row: Item, step: Item, count: int) -> list[Item]:
        """Return [row step^w] for w below the count."""
        found = []
        for _ in range(count):
            found.append(self._mass(row))
            row = row * step
        return found

    def _postponing(self, first: Item, power: int) -> Item:
        """Return sum w_k [first K^(k - 1) / (1 - K)^k], where n^power = sum w_k binomial(n, k).

        That is the share of E[W2^power] from the customers in `first` at their first idle slot.
        """
        parts = []
        for weight in power_weights(power)[1:]:
            first = divide(first, 1 - self._step)
            parts.append(weight * self._mass(first))
            first = first * self._step
        return add(parts)

    def _sample(self, count: int) -> tuple[Circle, list[Fold]]:
        if self._folds is None or self._folds[0].size < count:
            laws = self._laws
            # On too small a circle, T_c(y) would be too close to 0 to divide by.
            least = max(32, 4 * math.ceil(float(laws.means[-1].real)))
            cost = (2 * laws.queue.capacity + len(laws.services)) * laws.queue.phases**2
            circle = Circle(count, least, self._bits // 2, cost)
            self._folds = circle, [fold(self._contents, y) for y in circle.points]
        return self._folds

    def _entries(self, circle: Circle, folds: list[Fold]) -> Iterator[Item]:
        """Yield J_t(x) A(x)^t for t = 0, 1, 2, ..."""
        beyond = abs(circle.tails([part.pgf for part in folds])[-1])
        joints = [self._joint(part.before, part.after) for part in folds]
        since = self._arrivals**0
        for joint in circle.series(joints, self._length, beyond):
            yield joint * since
            since = since * self._arrivals

    def _entry(self, power: int) -> Item:
        """Return the sum of t^power J_t(x) A(x)^t. Late terms are small for one of two causes."""
        size, count = self.moment("W1", 2 * power).real.abs_upper(), 1
        while True:
            circle, folds = self._sample(count)
            late = circle.tails([part.pgf for part in folds])[-1]
            quiet = self._arrivals**circle.size
            rows = [as_row(row) for row in quiet.rows] if isinstance(quiet, RingMatrix) else [quiet]
            few = add(self._mass(row) for row in rows).abs_upper()
            error = (size * late.abs_upper()).sqrt() * few.min(1)  # by Cauchy and Schwarz
            # Once the tail is lost in rounding, only more precision helps.
            if not (error > arb(2) ** (-self._bits // 2 + 8) and late.abs_lower() > circle.alias):
                break
            count = 2 * circle.size
        found = add(entering * t**power for t, entering in enumerate(self._entries(circle, folds)))
        margin = flint.acb_series([widen(acb(0), error)] * self._length, prec=self._length)
        return each(lambda series: series + margin, found)
