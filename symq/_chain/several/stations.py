"""The stations of a product form, and means under their product.

A station has the generating function G(z) = W(p . z) / W(1), where W(u) = sum_n w(n) u^n. A power
of x_i in a mean is that power of z_i d/dz_i, a fixed x_i is a Taylor coefficient, and a far x_i is
the whole sum less its first terms.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import sympy

from symq._algebra.field import factored
from symq._algebra.nodes import NIL, ONE, Expr, Positive, Variable, Zero
from symq._chain.derive.closed_form import OutOfClassError
from symq._chain.several.regions import Region, RegionView, State, whole
from symq._chain.states.rules import Rules

COUNT = sympy.Symbol("n ")  # no user's name holds a space
FIRST_TERMS = 64  # that are taken one by one
_U = sympy.Dummy("u")
_Factor = tuple[int, Expr, int, bool]  # x^power base^x, summed at a value or from it upwards


@dataclass(frozen=True)
class Station:
    """r(n) is head[n - 1], and after those `tail`, over n if `poisson`. With no tail, it ends."""

    columns: tuple[int, ...]
    shares: tuple[Expr, ...]
    head: tuple[Expr, ...]
    tail: Expr | None
    poisson: bool = False

    @staticmethod
    def of(
        columns: Sequence[int], shares: Sequence[Expr], ratios: Sequence[Expr], unlimited: bool
    ) -> "Station | None":
        """The last ratio of an unlimited station is a formula in `COUNT`, for all further n."""
        head = [factored(ratio) for ratio in ratios]
        if 0 in head:
            return None
        if not unlimited:
            return Station(tuple(columns), tuple(shares), tuple(head), None)
        poisson = head[-1].has(COUNT)
        if (tail := factored(head.pop() * COUNT ** int(poisson))).has(COUNT):
            return None
        while head and factored(head[-1] * len(head) ** poisson - tail) == 0:
            head.pop()
        return Station(tuple(columns), tuple(shares), tuple(head), tail, poisson)

    def ratio(self, view: RegionView, before: State, after: State) -> Expr:
        """Return the weight of one state over that of another, a fixed step away."""
        lows = [view.space.ranges[k][0] for k in self.columns]
        counts = [before[k] - low for k, low in zip(self.columns, lows, strict=True)]
        steps = [whole(after[k] - before[k]) for k in self.columns]
        total, found = sum(counts[1:], counts[0]), ONE
        for k, sign in _between(sum(steps)):
            n = view.written(total + k)
            if view.region.positive(total + k - len(self.head)):
                step = self.tail / n ** int(self.poisson)
            else:
                step = self.head[int(n) - 1]
            found *= (step * n ** int(len(counts) > 1)) ** sign
        for count, share, step in zip(counts, self.shares, steps, strict=True):
            for k, sign in _between(step) if len(counts) > 1 else ():
                found *= (share / view.written(count + k)) ** sign
        return found

    def weight(self, n: int) -> Expr:
        return sympy.Mul(*self.head[:n])

    def far_weight(self, n: Expr) -> Expr:
        """Return the formula for w(n) that holds from the end of the head on."""
        if self.tail is None:
            return NIL
        last = len(self.head)
        slowing = math.factorial(last) / sympy.factorial(n) if self.poisson else ONE
        return factored(self.weight(last) / self.tail**last) * slowing * self.tail**n

    @cached_property
    def series(self) -> Expr:
        """W(u)."""
        early = range(len(self.head) + (self.tail is None))
        start = sympy.Add(*(factored(self.weight(n) - self.far_weight(n)) * _U**n for n in early))
        if self.tail is None:
            return start
        rest = sympy.exp(self.tail * _U) if self.poisson else 1 / (1 - self.tail * _U)
        return start + self.far_weight(0) * rest

    def total(
        self, factors: Sequence[_Factor], level: tuple[int, Expr, bool] | None = None
    ) -> Expr:
        """Return the mean of a product, with one factor for each class, counted from 0.

        A `level` (i, n, above) also asks that class i be n, or above n, for a symbolic n.
        """
        marks = [sympy.Dummy() for _ in self.columns]
        shares = [sympy.Dummy() for _ in self.columns] if len(marks) > 1 else [ONE]
        found = self.series.xreplace({_U: sum(map(math.prod, zip(shares, marks, strict=True)))})
        for k, (z, (power, base, start, far)) in enumerate(zip(marks, factors, strict=True)):
            for _ in range(power):
                found = z * found.diff(z)
            if start > FIRST_TERMS:
                raise OutOfClassError(f"its product form is split at a level above {FIRST_TERMS}")
            first, derivative = [], found
            for n in range(start + (not far)):
                first.append(derivative.xreplace({z: NIL}) / math.factorial(n) * z**n)
                derivative = derivative.diff(z)
            found = found - sympy.Add(*first) if far else first[-1]
            if level is None or level[0] != k:
                found = found.xreplace({z: base})
        found = found.xreplace(dict(zip(shares, self.shares, strict=True)) if marks[1:] else {})
        found /= self.series.xreplace({_U: ONE})
        return found if level is None else _coefficient(found, marks[level[0]], *level[1:])


def _between(step: int) -> list[tuple[int, int]]:
    """List the offsets k and signs in w(n + step) / w(n) = prod r(n + k)^sign."""
    return [(k, 1) for k in range(1, step + 1)] + [(-k, -1) for k in range(-step)]


def _coefficient(function: Expr, z: Expr, n: Expr, above: bool) -> Expr:
    """Return the coefficient of z^n for a whole n from 0, or the sum of the later ones."""
    if above:
        function = (function.xreplace({z: ONE}) - function) / (1 - z)
    growing = [e for e in function.atoms(sympy.exp) if e.has(z)]
    mark, plain = sympy.Symbol("exp "), sympy.Symbol("z ")
    function = function.xreplace({e: mark * e.xreplace({z: NIL}) for e in growing})
    top, bottom = sympy.fraction(factored(function.xreplace({z: plain})))
    if growing and not (bottom.has(plain) or top.diff(mark).has(plain)):
        (rate,) = {factored(e.args[0].diff(z)) for e in growing}
        main = factored(top.diff(mark) / bottom) * rate**n / sympy.factorial(n)
        rest = top.xreplace({mark: NIL}) / bottom
    elif not growing and not bottom.has(plain):
        main, rest = NIL, top / bottom
    elif not growing and not (slope := bottom.diff(plain)).has(plain):
        pole = factored(-bottom.xreplace({plain: NIL}) / slope)
        residue = factored(-top.xreplace({plain: pole}) / slope / pole)
        main = residue * factored(1 / pole) ** n
        rest = factored(top / bottom - residue / (1 - plain / pole))
    else:
        raise OutOfClassError("its product form has no sum for that measure at a symbolic level")
    early = sympy.Poly(rest, plain).terms()
    return main + sympy.Add(*(factored(c) * Zero(n - k) for (k,), c in early))


def product_mean(
    space: Rules,
    stations: Sequence[Station],
    parts: Iterable[tuple[Region, Expr]],
    level: tuple[int, Expr, bool] | None = None,
) -> tuple[Expr, list[Expr]]:
    """Sum a function, given in each region, and list the formulas that must be below 1 in size.

    A `level` (column, n, above) restricts the sum to a variable that is n, or above n.
    """
    terms, rates = [], []
    known: dict[tuple[Station, tuple[_Factor, ...]], Expr] = {}
    for region, formula in parts:
        if region.assumed:
            raise OutOfClassError("its product form is not summed where two variables are compared")
        for coefficient, powers, bases in _terms(space, formula):
            for station in stations:
                lows = [space.ranges[k][0] for k in station.columns]
                own = tuple(
                    (powers[k], bases[k], region.corner[k] - low, k in region.far)
                    for k, low in zip(station.columns, lows, strict=True)
                )
                if (station, own) not in known:
                    at = None
                    if level and level[0] in station.columns:
                        at = (i := station.columns.index(level[0]), level[1] - lows[i], level[2])
                        if own[i][1] != 1:
                            raise OutOfClassError("the measure has a symbolic level and a power")
                    known[station, own] = station.total(own, at)
                    rates += _growth(station, own)
                coefficient *= known[station, own]
            terms.append(coefficient)
    return sympy.Add(*terms), rates


def _growth(station: Station, factors: Sequence[_Factor]) -> list[Expr]:
    """Return the ratios of the geometric series in a sum, for each sign of the bases."""
    if station.tail is None or station.poisson:
        return []
    bases = [(p, base) for p, (_, base, _, far) in zip(station.shares, factors, strict=True) if far]
    if all(base.is_number and abs(base) <= 1 for _, base in bases):
        return []
    sizes = ([p * abs(b)] if b.is_number else [p * b, -p * b] for p, b in bases)
    return [station.tail * sympy.Add(*choice) for choice in product(*sizes)]


def _terms(space: Rules, formula: Expr) -> Iterable[tuple[Expr, list[int], list[Expr]]]:
    """Split a function into terms c prod y_i^(k_i) b_i^(y_i), where y counts from the lowest x."""
    shifted = formula.xreplace({x: x + a for x, a in zip(space.variables, space.low, strict=True)})
    named = {p: sympy.Dummy() for p in shifted.atoms(sympy.Pow, sympy.exp) if p.exp.has(Variable)}
    hidden = shifted.xreplace(named)
    generators = [*space.variables, *named.values()]
    if hidden.has(Positive, Zero) or not hidden.is_polynomial(*generators):
        raise OutOfClassError("its product form has no sum for that measure")
    for degrees, coefficient in sympy.Poly(hidden, *generators).terms() if hidden != 0 else ():
        bases = [ONE] * len(space.variables)
        for p, n in zip(named, degrees[len(bases) :], strict=True):
            slopes = [p.exp.diff(x) for x in space.variables]
            offset = p.exp.xreplace(dict.fromkeys(space.variables, NIL))
            whole_slopes = isinstance(p, sympy.exp) or all(s.is_Integer for s in slopes)
            if not whole_slopes or any(part.has(Variable) for part in (p.base, *slopes)):
                raise OutOfClassError("its product form has no sum for that measure")
            coefficient *= p.base ** (offset * n)
            bases = [b * p.base ** (s * n) for b, s in zip(bases, slopes, strict=True)]
        yield coefficient, list(degrees[: len(bases)]), bases
