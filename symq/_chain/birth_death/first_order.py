"""Chains with a few phases whose rates are linear in the level, as in classical retrial queues.

The row G(z) of the generating functions of the level, one for each phase, obeys

    G A(z) + G' B(z) = 0,

where a rate a + b x with a jump d puts a z^d into A and b z^(d + 1) into B. If B = u v has rank
one, the equations G A + y v = 0 for y = G' u fix G up to a factor: G = g H, where g is rational and
g u = 1. What is left is one equation of first order, H' = q H, with q = y / H + g u'.
"""

import math
from collections import defaultdict
from itertools import product

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.field import Field, factored
from symq._algebra.linear import Factors
from symq._algebra.nodes import NIL, ONE, Expr, Positive, parameters_in, substitute
from symq._chain.birth_death.forms import quotient
from symq._chain.birth_death.generating import Generating
from symq._chain.birth_death.order import shifted
from symq._chain.birth_death.pieces import Cutter
from symq._chain.birth_death.signs import Signs
from symq._chain.birth_death.terms import WRITTEN_OUT, Z, by_base
from symq._chain.derive.closed_form import DivergentError, OutOfClassError
from symq._chain.stability.condition import stability_conditions
from symq._chain.states.rules import Rules

_PHASES, _JUMP, _DEGREE = 16, 20, 30
_Phase = dict[Expr, Expr]
_Matrix = list[list[Expr]]


class FirstOrderLaw:
    def __init__(self, space: Rules, x: Expr, signs: Signs, index: Expr, inner: Expr) -> None:
        self.x, self._signs, self._index = x, signs, index
        level, self.phases = _layout(space)
        self._plain = {level: x}
        self.z = z = sympy.Dummy("z")
        shares, self.slope = _reduce(*self._matrices(space.substitute(self._plain)), z)
        total = factored(sympy.Add(*shares))
        self._require_stable(space)
        scale = self._at(total, ONE)
        self.shares = [factored(share / scale) for share in shares]  # so that H(1) = 1
        self._solution = Generating(self.slope, z, signs, inner)

    def mean(self, reward: Expr) -> Expr:
        alike: dict[Expr, Expr] = defaultdict(lambda: NIL)
        for phase, share in zip(self.phases, self.shares, strict=True):
            alike[substitute(reward, phase | self._plain)] += share
        parts = (self._mean(own, factored(share)) for own, share in alike.items() if own != 0)
        return quotient(sympy.Add(*parts), ONE)

    def is_positive(self, reward: Expr) -> bool:
        return False

    def _mean(self, reward: Expr, share: Expr) -> Expr:
        """Return the sum over x of reward(x) times the coefficient of z^x in share * H."""
        cutter, order = Cutter(self.x, self._signs, False), self._signs.order
        reward, points = cutter.points(reward)
        found = NIL
        for level, size in points:
            inside = order.settle(Positive(level + 1))
            found += size * inside * self._solution.coefficient(share, order.larger(level, NIL))
        for low, high, (own,) in cutter.pieces([reward], NIL, sympy.oo):
            if own != 0 and high == sympy.oo:
                found += self._whole(own, share) - self._between(own, share, NIL, low)
            elif own != 0:
                found += self._between(own, share, low, order.larger(low, high))
        return found

    def _between(self, reward: Expr, share: Expr, low: Expr, high: Expr) -> Expr:
        def term(level: Expr) -> Expr:
            return substitute(reward, {self.x: level}) * self._solution.coefficient(share, level)

        if (high - low).is_Integer and high - low <= WRITTEN_OUT:
            return sympy.Add(*(term(shifted(low, k)) for k in range(int(high - low))))
        summand = quotient(term(self._index), ONE)
        outside, inside = summand.as_independent(self._index, as_Add=False)
        return outside * sympy.Sum(inside, (self._index, low, shifted(high, -ONE)))

    def _whole(self, reward: Expr, share: Expr) -> Expr:
        """A factor x acts on a generating function as z d/dz, and (r H)' = (r' + r q) H."""
        x, z, found = self.x, self.z, NIL
        parts = by_base(reward, x)
        if parts is None or not all(part.is_polynomial(x) for part in parts.values()):
            raise OutOfClassError("the measure is no polynomial in the level times a power")
        for base, polynomial in parts.items():
            sizes, own, total = sympy.Poly(polynomial, x).all_coeffs()[::-1], share, NIL
            if len(sizes) > _DEGREE + 1:
                raise OutOfClassError(f"the measure has a degree above {_DEGREE} in the level")
            for k, size in enumerate(sizes):
                own = factored(z * (own.diff(z) + own * self.slope)) if k else own
                total += size * own
            if base == 1:
                found += self._at(factored(total), ONE)
                continue
            if base.is_number and abs(base) > 1:
                raise OutOfClassError("its generating function is known in the unit disc only")
            self._signs.others.append(Condition(ONE, abs(base), strict=False))
            rational, rest = self._solution.function(total)
            value = self._at(rational, base) if base != Z else rational.xreplace({z: Z})
            found += value * substitute(rest, {z: base})
        return found

    def _at(self, rational: Expr, place: Expr) -> Expr:
        top, bottom = (factored(substitute(p, {self.z: place})) for p in sympy.fraction(rational))
        if bottom == 0:
            raise OutOfClassError("its generating function has a pole on the unit circle")
        self._signs.divisors.append(bottom)
        return factored(top / bottom)

    def _require_stable(self, space: Rules) -> None:
        stable = stability_conditions(space, self._signs.conditions())
        if stable is None:
            raise OutOfClassError("symq finds no formula for its stability")
        if any(not parameters_in([c.larger, c.smaller]) and not c.holds({}) for c in stable):
            raise DivergentError("it is unstable")
        self._signs.others += stable

    def _matrices(self, space: Rules) -> tuple[_Matrix, _Matrix]:
        x, z, size = self.x, self.z, len(self.phases)
        a, b = ([[NIL] * size for _ in range(size)] for _ in range(2))
        for (i, phase), rule in product(enumerate(self.phases), space.rules):
            if (guard := substitute(rule.guard, phase)) == 0:
                continue
            new = phase | {x: x} | {v: substitute(to, phase) for v, to in rule.changes}
            jump = new.pop(x) - x
            if not all(n.is_Integer for n in (jump, *new.values())) or not -1 <= jump <= _JUMP:
                raise OutOfClassError("its moves are not those of a retrial queue")
            if new not in self.phases:
                continue
            fires = Positive(x) if jump < 0 else ONE
            parts = self._linear(substitute(rule.rate, phase) * guard * fires)
            for matrix, rate, factor in zip((a, b), parts, (ONE, z), strict=True):
                matrix[i][self.phases.index(new)] += rate * factor * z**jump
                matrix[i][i] -= rate * factor
        return a, b

    def _linear(self, rate: Expr) -> tuple[Expr, Expr]:
        """Return a and b, where the rate is a + b x at every level."""
        x = self.x
        *early, last = Cutter(x, self._signs, False).pieces([rate], NIL, sympy.oo)
        (line,) = last.formulas
        if last.low.is_Integer and last.low <= _JUMP and line.is_polynomial(x):
            levels = ((k, own) for low, high, (own,) in early for k in range(int(low), int(high)))
            gaps = (substitute(own - line, {x: sympy.Integer(k)}) for k, own in levels)
            parts = factored(substitute(line, {x: NIL})), factored(line.diff(x))
            if not parts[1].has(x) and all(factored(gap) == 0 for gap in gaps):
                a, b = (self._signs.positive(part) if part != 0 else NIL for part in parts)
                return a, b
        raise OutOfClassError("its rates are not linear in the level all the way down to 0")


def _layout(space: Rules) -> tuple[Expr, list[_Phase]]:
    """Return the level, and the values of the other variables in each phase."""
    ends = dict(zip(space.variables, zip(space.low, space.high, strict=True), strict=True))
    levels = [variable for variable, (_, high) in ends.items() if high == sympy.oo]
    if len(levels) != 1 or parameters_in(space.shape()):
        raise OutOfClassError("" if levels[1:] else "it is no birth-death chain")
    (x,) = levels
    if ends.pop(x)[0] != 0 or space.where.has(x) or space.discrete:
        raise OutOfClassError("it is no birth-death chain")
    if math.prod(high - low + 1 for low, high in ends.values()) > _PHASES**2:
        raise OutOfClassError(f"it has more than {_PHASES} phases")
    rows = product(*(map(sympy.Integer, range(low, high + 1)) for low, high in ends.values()))
    phases = [dict(zip(ends, row, strict=True)) for row in rows]
    phases = [phase for phase in phases if substitute(space.where, phase) != 0]
    if len(phases) > _PHASES:
        raise OutOfClassError(f"it has more than {_PHASES} phases")
    return x, phases


def _reduce(a: _Matrix, b: _Matrix, z: Expr) -> tuple[list[Expr], Expr]:
    """Return g and q."""
    size, b = len(a), [[factored(entry) for entry in row] for row in b]
    pivot = next(((i, j) for i in range(size) for j in range(size) if b[i][j] != 0), None)
    if pivot is None:
        raise OutOfClassError("")
    v = b[pivot[0]]
    u = [factored(row[pivot[1]] / v[pivot[1]]) for row in b]
    if any(factored(b[i][j] - u[i] * v[j]) != 0 for i in range(size) for j in range(size)):
        raise OutOfClassError("its generating functions obey an equation of higher order")
    rows = [*a, v]
    field = Field([z, *(entry for row in rows for entry in row), *u])
    equations = ({i: field.convert(row[j]) for i, row in enumerate(rows)} for j in range(size))
    factors = Factors(field, equations)
    free = [field.zero if k in factors.pivots else field.one for k in range(size + 1)]
    *g, y = factors.backwards(free)
    scale = field.dot(zip(g, map(field.convert, u), strict=True))
    if len(factors.pivots) < size or field.vanishes(scale):
        raise OutOfClassError("its balance equations do not fix one generating function")
    turn = field.dot(zip(g, (field.convert(entry.diff(z)) for entry in u), strict=True))
    return [field.to_sympy(share / scale) for share in g], field.to_sympy((y + turn) / scale)
