"""Chains whose levels repeat, by the matrix-geometric method: no cut, so any load below 1.

From level `first` on, `jump` levels make one block. With the rates U to the next block, D to the
one before and L within, the blocks have the weights p R^k, where U + R L + R² D = 0 (Neuts 1981).
"""

import re
from decimal import Decimal, getcontext
from fractions import Fraction
from itertools import count

import numpy as np

from soak.truth import NoSteadyState, Undecided, markov
from soak.truth.law import Law, decimal, function, working

DEGREE = 6  # the highest of a measure in the level


def zeros(*shape):
    return np.full(shape, Decimal(0))


def sojourns(rates, out):
    """Invert diag(rates 1 + out) - rates. Each pivot is a sum of rates, so nothing cancels."""
    n = len(out)
    table = np.hstack([rates, out[:, None], zeros(n, n) + np.eye(n, dtype=object)])
    for k in range(n):
        table[k, k + 1 :] /= table[k, k + 1 : n + 1].sum()
        table[k + 1 :, k + 1 :] += np.outer(table[k + 1 :, k], table[k, k + 1 :])
    for k in range(n - 2, -1, -1):
        table[k, n + 1 :] += table[k, k + 1 : n] @ table[k + 1 :, n + 1 :]
    return table[:, n + 1 :]


class Blocks:
    """`states(level)` lists tuples that start with the level. Resets land below `first`."""

    def __init__(self, states, moves, first, jump):
        self.states, self.moves, self.first, self.jump = states, moves, first, jump
        self.down, self.local, self.up, self.resets = near = self._rates(1)
        assert str(near) == str(self._rates(1000)), "the levels do not repeat"

    def block(self, k):
        low = self.first + k * self.jump
        return [state for level in range(low, low + self.jump) for state in self.states(level)]

    def _rates(self, k):
        place = {s: (d, j) for d in range(3) for j, s in enumerate(self.block(k - 1 + d))}
        n, resets = len(place) // 3, {}
        steps = zeros(3, n, n)
        for i, state in enumerate(self.block(k)):
            for other, rate in self.moves(state):
                assert rate >= 0, (state, other, rate)
                if other in place:
                    steps[place[other][0], i, place[other][1]] += rate
                elif rate:
                    resets.setdefault(other, zeros(n))[i] += rate
        return *steps, resets

    def drift(self):
        """Return the mean drift over the mean speed, in the worst class that no reset leaves."""
        total, leaks = self.down + self.local + self.up, sum(self.resets.values(), 0 * self.up[0])

        def moves(i):
            return [] if i is None else [*enumerate(total[i]), (None, leaks[i])]

        rates, drifts = markov.explore(range(len(total)), moves), [Decimal(-1)]
        for members in markov.closed_classes(rates):
            if members != [None]:
                law = markov.by_reduction(members, rates)
                rise, fall = (sum(law[i] * m[i].sum() for i in law) for m in (self.up, self.down))
                drifts.append((rise - fall) / (rise + fall) if rise or fall else Decimal(0))
        return max(drifts)

    def matrices(self):
        """Return R and G, by censoring every other block until no way up is left."""
        if self.drift() > -(Decimal(10) ** (12 - getcontext().prec)):
            raise NoSteadyState("it does not drift down")
        down, local, up = self.down, self.local, self.up
        lost = sum(self.resets.values(), 0 * up[0])
        lowest, gone = local, lost + down.sum(axis=1)
        tiny = min(x for x in (*up.flat, *gone) if x) * Decimal(10) ** (-2 * getcontext().prec)
        while up.max() > tiny:
            stay = sojourns(local, lost + (down + up).sum(axis=1))
            above, below = up @ stay, down @ stay
            back = above @ down
            lowest, gone = lowest + back, gone + above @ lost
            local, lost = local + back + below @ up, lost + (above + below) @ lost
            down, up = below @ down, above @ up
        stay = sojourns(lowest, gone)
        return self.up @ stay, stay @ self.down

    def law(self, view, digits, named=()):
        """Solve the chain that is censored to the boundary and block 0."""
        ratio, _ = self.matrices()
        tail, start = ratio @ sojourns(ratio, 1 - ratio.sum(axis=1)), self.block(0)
        low = [state for level in range(self.first) for state in self.states(level)]
        returns = [*zip(start, (ratio @ self.down).T, strict=True)]
        returns += [(other, tail @ rates) for other, rates in self.resets.items()]

        def moves(state):
            yield from self.moves(state)
            if state[0] >= self.first:
                yield from ((other, rates[start.index(state)]) for other, rates in returns)
            else:
                assert all(s[0] < self.first + self.jump for s, _ in self.moves(state))

        rates = markov.explore(low + start, moves, lambda s: s[0] < self.first + self.jump)
        members, *others = markov.closed_classes(rates)
        if others:
            raise NoSteadyState("it has several closed classes")
        weights = markov.by_reduction(members, rates)
        row = np.array([weights.get(state, Decimal(0)) for state in start])
        total = 1 + (row @ tail).sum()
        seen = [(view(s), weights[s] / total) for s in members if s[0] < self.first]
        law = Geometric(seen, digits, named, transient=len(members) < len(rates))
        law.blocks, law.view, law.row, law.ratio = self, view, row / total, ratio
        return law


class Geometric(Law):
    """`weights` holds the boundary alone, and block k has the weights `row` times `ratio`^k."""

    def masses(self, variable):
        yield from super().masses(variable)
        row = self.row
        for k in count():
            for state, weight in zip(self.blocks.block(k), row, strict=True):
                yield self.view(state)[variable], weight
            row = row @ self.ratio

    def _mean(self, text):
        """Past its numbers f is a polynomial, and Σ R^k f(k) = Σ R^j (I - R)^(-j-1) Δ^j f(0).

        A factor `(z)^level` moves into the weights.
        """
        total, z = super()._mean(text), Decimal(1)
        if power := re.search(r"\((-?[\d/]+)\)\^[A-Za-z]+", text):
            text, z = text.replace(power[0], "1"), decimal(Fraction(power[1]))
        reward, blocks = function(text, "/" in text), self.blocks

        def values(k):
            return np.array([decimal(reward(self.view(s))) for s in blocks.block(k)])

        scale = np.array([z ** s[0] for s in blocks.block(0)])
        row, ratio = self.row * scale, self.ratio * z**blocks.jump * scale / scale[:, None]
        past = (4 + max(map(int, re.findall(r"\d+", text)), default=0)) // blocks.jump + 1
        for k in range(past):
            total, row = total + row @ values(k), row @ ratio
        gaps = np.array([values(past + j) for j in range(DEGREE + 2)])
        inverse = sojourns(ratio, 1 - ratio.sum(axis=1))
        while gaps.any():
            assert len(gaps) > 1, f"{text} is no polynomial"
            row = row @ inverse
            total, row, gaps = total + row @ gaps[0], row @ ratio, np.diff(gaps, axis=0)
        return total


class Repeating:
    """A chain in `a` and `b`: `moves(a, b)` gives the function that `Blocks` takes."""

    def __init__(self, states, moves, view, first, jump):
        self.states, self.moves, self.view, self.first, self.jump = states, moves, view, first, jump

    def blocks(self, a, b):
        return Blocks(self.states, self.moves(decimal(a), decimal(b)), self.first, self.jump)

    def solve(self, a, b, digits):
        with working(digits):
            return self.blocks(a, b).law(self.view, digits)

    def limit(self, b, digits):
        """Return the first `a` at which the drift turns upwards, by bisection and then secants."""

        def drift(a):
            return self.blocks(a, b).drift()

        with working(digits):
            grid = [Decimal(2) ** k for k in range(-9, 9)]
            high = next((a for a in grid if drift(a) > Decimal("-1e-20")), grid[0])
            if high == grid[0]:
                raise Undecided("it is stable at all loads, or at none")
            low = high / 2
            for _ in range(14):
                middle = (low + high) / 2
                low, high = (middle, high) if drift(middle) < 0 else (low, middle)
            before = drift(low)
            for _ in range(30):
                if abs(now := drift(high)) < Decimal(10) ** (-digits - 15):
                    return Fraction(high)
                low, high, before = high, high - now * (high - low) / (now - before), now
        raise Undecided("the drift has no simple zero")
