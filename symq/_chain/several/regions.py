"""Finitely many regions that cover a chain's states, in each of which every comparison is decided.

In a region each variable is fixed, or is far: free from some value upwards. A state is then a tuple
of polynomials in the far variables, and what holds for it identically holds in the whole region.
The regions come from running a computation, and splitting wherever it meets an open comparison.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias, TypeVar

import flint
import sympy

from symq._algebra.nodes import NIL, Expr, Positive, Variable, Zero, build, is_condition
from symq._algebra.numbers import to_fmpq
from symq._chain.derive.closed_form import OutOfClassError
from symq._chain.states.rules import Rules

Polynomial: TypeAlias = Any  # flint.fmpq_mpoly, in the variables
State: TypeAlias = tuple[Polynomial, ...]
_Result = TypeVar("_Result")
_REGIONS = 4000
_TOO_MANY = f"its rules and the measure split the states into over {_REGIONS:,} regions"


class Move(NamedTuple):
    rate: Expr  # in the parameters and the far variables
    target: State


class _OpenComparisonError(Exception):
    """Its arguments are regions that together cover the one in which it arose."""


@dataclass(frozen=True)
class Region:
    """The states at `corner`, or above it in the `far` columns, that meet the `assumed` bounds.

    Such a bound (a, t, above) says whether a . x > t. A region with bounds may be empty.
    """

    corner: tuple[int, ...]
    far: tuple[int, ...]
    assumed: frozenset[tuple[tuple[int, ...], int, bool]] = frozenset()

    @cached_property
    def ring(self) -> Any:
        return flint.fmpq_mpoly_ctx.get(("x", len(self.corner)), "lex")

    @cached_property
    def state(self) -> State:
        return tuple(
            self.ring.gen(k) if k in self.far else self.ring.constant(n)
            for k, n in enumerate(self.corner)
        )

    def positive(self, gap: Polynomial) -> bool:
        """Say whether a polynomial is positive in the whole region, or nowhere in it."""
        if gap.is_constant():
            return bool(gap) and bool(gap.leading_coefficient() > 0)
        shifted = gap.compose(*(x + n for x, n in zip(self.ring.gens(), self.corner, strict=True)))
        signs = {c > 0 for powers, c in shifted.terms() if any(powers)}
        if len(signs) > 1:
            return self._compare(gap)
        if (above := bool(gap(*map(flint.fmpq, self.corner)) > 0)) in signs:
            return above
        k = next(k for k, degree in enumerate(gap.degrees()) if degree > 0)
        higher = (*self.corner[:k], self.corner[k] + 1, *self.corner[k + 1 :])
        fixed = tuple(j for j in self.far if j != k)
        raise _OpenComparisonError(Region(higher, self.far), Region(self.corner, fixed))

    def _compare(self, gap: Polynomial) -> bool:
        """Decide a comparison between far variables, such as X > Y."""
        if gap.total_degree() > 1:
            raise OutOfClassError("a comparison of its unlimited variables is not linear")
        slopes = [gap.derivative(k)(*[flint.fmpq(0)] * len(self.corner)) for k in self._columns]
        unit = flint.fmpq(
            math.gcd(*(int(a.p) for a in slopes)), math.lcm(*(int(a.q) for a in slopes))
        )
        rising = next(a for a in slopes if a) > 0
        unit *= 1 if rising else -1
        form = tuple(int((a / unit).p) for a in slopes)
        border = -gap(*[flint.fmpq(0)] * len(self.corner)) / unit
        threshold = int(border.floor() if rising else border.ceil() - 1)
        for own, t, above in self.assumed:
            if own == form and (t >= threshold if above else t <= threshold):
                return bool(above == rising)
        sides = (self.assumed | {(form, threshold, above)} for above in (True, False))
        raise _OpenComparisonError(*(replace(self, assumed=side) for side in sides))

    @property
    def _columns(self) -> range:
        return range(len(self.corner))


class RegionView:
    """The rules of a chain as they read in one region."""

    def __init__(self, space: Rules, region: Region) -> None:
        self.space, self.region = space, region
        self._columns = {x: k for k, x in enumerate(space.variables)}

    def number(self, formula: Expr, state: State) -> Polynomial:
        """Evaluate a formula that has no parameters."""
        ring, positive = self.region.ring, self.region.positive
        if isinstance(formula, Variable):
            return state[self._columns[formula]]
        if formula.is_Rational:
            return ring.constant(to_fmpq(formula))
        if formula.is_Mul:
            total = ring.constant(1)
            for factor in sorted(formula.args, key=lambda f: not isinstance(f, Positive | Zero)):
                total = total and total * self.number(factor, state)
            return total
        parts = [self.number(argument, state) for argument in formula.args]
        if formula.is_Add:
            return sum(parts[1:], parts[0])
        if isinstance(formula, Positive):
            return ring.constant(int(positive(parts[0])))
        if isinstance(formula, Zero):
            return ring.constant(int(not (positive(parts[0]) or positive(-parts[0]))))
        if isinstance(formula, sympy.Abs):
            return parts[0] if positive(parts[0]) else -parts[0]
        if isinstance(formula, sympy.Min | sympy.Max):
            sign = 1 if isinstance(formula, sympy.Max) else -1
            return reduce(lambda a, b: a if positive(sign * (a - b)) else b, parts)
        if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
            return parts[0] ** int(formula.exp)
        if parts and all(part.is_constant() for part in parts):
            found = build(formula.func, [self.written(part) for part in parts])
            if found.is_Rational:
                return ring.constant(to_fmpq(found))
        raise OutOfClassError("a comparison or a jump is no polynomial in the variables alone")

    def formula(self, formula: Expr, state: State) -> Expr:
        """Evaluate a rate or a function of the state, which may have parameters."""
        if not formula.has(Variable):
            return formula
        if isinstance(formula, Variable | Positive | Zero):
            return self.written(self.number(formula, state))
        if formula.is_Mul and any(
            is_condition(f) and self.formula(f, state) == 0 for f in formula.args
        ):
            return NIL  # the other factors need not be defined
        parts = [self.formula(argument, state) for argument in formula.args]
        kinked = isinstance(formula, sympy.Min | sympy.Max | sympy.Abs)
        if kinked and any(part.has(Variable) for part in parts):
            return self.written(self.number(formula, state))
        return build(formula.func, parts)

    def written(self, polynomial: Polynomial) -> Expr:
        variables = self.space.variables
        return sympy.Add(
            *(
                sympy.Rational(int(c.p), int(c.q))
                * sympy.Mul(*(x ** int(n) for x, n in zip(variables, powers, strict=True) if n))
                for powers, c in polynomial.terms()
            )
        )

    def contains(self, state: State) -> bool:
        positive = self.region.positive
        return not any(
            positive(low - x) or (high is not None and positive(x - high))
            for x, (low, high) in zip(state, self.space.ranges, strict=True)
        ) and bool(self.number(self.space.where, state))

    def moves(self, state: State) -> list[Move]:
        """Return the moves out of a state, those back to it included."""
        found = []
        for rule in self.space.rules:
            if rule.rate == 0 or not self.number(rule.guard, state):
                continue
            target = list(state)
            for x, new in rule.changes:
                target[self._columns[x]] = self.number(new, state)
            if any(c.q != 1 for x in target for c in x.coeffs()):
                raise OutOfClassError("a rule divides a variable")
            if self.contains(tuple(target)) and (rate := self.formula(rule.rate, state)) != 0:
                found.append(Move(rate, tuple(target)))
        return found


def cover(
    space: Rules, work: Callable[[RegionView], _Result], start: Sequence[Region] | None = None
) -> Iterator[tuple[Region, _Result]]:
    """Yield what a computation gives in each region. Only `assumed` bounds make overlaps."""
    waiting = list(_phases(space) if start is None else start)[::-1]
    seen = set(waiting)
    while waiting:
        view = RegionView(space, region := waiting.pop())
        try:
            if not view.contains(region.state):
                continue
            result = work(view)
        except _OpenComparisonError as split:
            waiting += [part for part in split.args if part not in seen]
            seen.update(split.args)
            if len(seen) > 2 * _REGIONS:
                raise OutOfClassError(_TOO_MANY) from None
        else:
            yield region, result


def _phases(space: Rules) -> list[Region]:
    axes = [range(low, (low if high is None else high) + 1) for low, high in space.ranges]
    if math.prod(map(len, axes)) > _REGIONS:
        raise OutOfClassError(_TOO_MANY)
    far = tuple(k for k, (_, high) in enumerate(space.ranges) if high is None)
    return [Region(corner, far) for corner in product(*axes)]


def whole(constant: Polynomial) -> int:
    return int(constant.leading_coefficient().p) if constant else 0


def jump(state: State, target: State) -> tuple[int, ...] | None:
    """Return the steps of a move, if they are the same in the whole region."""
    steps = [after - before for before, after in zip(state, target, strict=True)]
    return tuple(map(whole, steps)) if all(step.is_constant() for step in steps) else None
