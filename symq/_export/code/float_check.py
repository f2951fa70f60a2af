"""Trying generated code in floats, against ball arithmetic, at the scales that users bring."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np
import sympy

from symq._algebra.balls import working
from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr
from symq._algebra.trial_values import trial_values
from symq._algebra.zeros import distinct_parts
from symq._export.code.arithmetics import Balls, Floats
from symq._export.code.floats import Body, for_floats

_Kind = TypeVar("_Kind", Balls, Floats)
_Item = TypeVar("_Item")
_Point = tuple[float, ...]
_TOLERANCE = 1e-9
_PLAIN_ERROR = 1e-5  # so far past the tolerance that a sum in another order fails too
_BITS = 1024
_DECADES, _WHOLE_DECADES = 8, 4
_USUAL, _SCALED = 20, 2  # how many points near 1 are tried, and how many of them are scaled
_WORK = 2_000_000  # points times nodes, so that a long formula is tried at fewer
_HALVINGS = 23  # of _DECADES, which leaves 2e-6
_TINY, _HUGE = 1e-300, 1e300
_RELATIONS = {">": operator.gt, ">=": operator.ge, "!=": operator.ne}


@dataclass(frozen=True)
class Failure:
    point: _Point
    error: float  # relative, and infinite if the code gives no number
    count: int  # of all the points that fail
    out_of_range: bool  # whether the code wrongly gives 0, or no finite number, at any of them


class FloatCheck:
    """Points within the conditions, and the true value of a formula at each.

    `names` gives each symbol its name in the code, and `tested` has the conditions that the code
    tests first, in those names. With `edges`, some points lie close to where a condition ends.
    """

    def __init__(
        self,
        formula: Expr,
        names: Mapping[Expr, Expr],
        conditions: Sequence[Condition],
        tested: Sequence[Condition],
        edges: bool,
    ) -> None:
        self._names, self._tested, self._symbols = names, tested, list(names)
        counts = {s for c in conditions if c.whole for s in c.larger.free_symbols}
        self._whole = [symbol in counts for symbol in names]
        exprs = [formula, *(side for c in conditions for side in (c.larger, c.smaller))]
        parts = distinct_parts(exprs)
        self._most = max(_WORK // sum(len(part.args) + 1 for part in parts), _USUAL)
        self._highest = _WHOLE_DECADES - any(isinstance(part, sympy.Sum) for part in parts)
        with working(_BITS), np.errstate(all="ignore"):
            usual = self._usual_points()
            drawn = [p for point in usual[:_SCALED] for p in self._scalings(point)]
            further = self._valid(_thinned(drawn, self._most))
            further += self._edges(usual[:_SCALED]) if edges else []
            points = sorted(dict.fromkeys(usual + further), key=_distance_from_one)
            balls = _at(Balls, self._symbols, points)
            held, found = _holding(balls, conditions), balls.each(formula)
            held &= balls.tried
            # A ball that holds 0 is a zero or a 0/0, where no relative error exists.
            known = [k for k, b in enumerate(found) if held[k] and b.rel_accuracy_bits() > 53]
            self.points, self._truths = [points[k] for k in known], [float(found[k]) for k in known]

    def failure(self, steps: Body) -> Failure | None:
        """Return the failure at the most ordinary point, preferring one that is plain to see."""
        with np.errstate(all="ignore"):
            floats = _at(Floats, self._names.values(), self.points)
            floats.run(steps.before)
            results = floats.each(steps.result)
            for c in self._tested:
                larger, smaller = (floats.each(for_floats(x)) for x in (c.larger, c.smaller))
                results = np.where(_RELATIONS[c.sign](larger, smaller), results, math.nan)
        errors = zip(map(_error, results.tolist(), self._truths), self.points, strict=True)
        failed = [pair for pair in errors if pair[0] > _TOLERANCE]
        if not failed:
            return None
        error, point = next((pair for pair in failed if pair[0] > _PLAIN_ERROR), max(failed))
        return Failure(point, error, len(failed), any(size in (1, math.inf) for size, _ in failed))

    def _usual_points(self) -> list[_Point]:
        drawn = islice(trial_values(self._symbols, {}), 0, None, 5)
        found: list[_Point] = []
        while len(found) < _SCALED and (batch := list(islice(drawn, 120))):
            points = [[float(values[s]) for s in self._symbols] for values in batch]
            found += self._valid(_thinned(points, self._most))
        return found[:_USUAL]

    def _scalings(self, point: _Point) -> Iterable[Sequence[float]]:
        """Scale each symbol in turn, and then all but the whole numbers together."""
        places = range(len(point))
        for group in (*([k] for k in places), [k for k in places if not self._whole[k]]):
            highest = self._highest if any(self._whole[k] for k in group) else _DECADES
            for decade in range(-_DECADES, highest + 1):
                yield [x * 10.0**decade if k in group else x for k, x in enumerate(point)]

    def _edges(self, usual: Sequence[_Point]) -> list[_Point]:
        """Move each symbol to a factor 0.9999 from where a condition ends, as stability does."""
        larger = [tuple(x * 100**w for x, w in zip(p, self._whole, strict=True)) for p in usual]
        moves = [
            (point, k, sign)
            for point in dict.fromkeys([*usual, *larger])
            for k in range(len(point))
            for sign in (-1, 1) * (not self._whole[k])
        ]
        moves = _thinned(moves, max(self._most // _HALVINGS, 2))

        def moved(decades: Any) -> list[_Point]:
            return [
                (*p[:k], p[k] * 10 ** (sign * decade), *p[k + 1 :])
                for (p, k, sign), decade in zip(moves, decades.tolist(), strict=True)
            ]

        inside, outside = np.zeros(len(moves)), np.full(len(moves), float(_DECADES))
        sides = self._sides(moved(inside))
        for _ in range(_HALVINGS):
            points = moved(middle := (inside + outside) / 2)
            held = self._meet(points) & (self._sides(points) == sides).all(axis=0)
            inside, outside = np.where(held, middle, inside), np.where(held, outside, middle)
        near = zip(moved(inside + math.log10(0.9999)), outside, strict=True)
        return self._valid((point for point, end in near if end < _DECADES), digits=6)

    def _valid(self, drawn: Iterable[Sequence[float]], digits: int = 3) -> list[_Point]:
        """Round, so that a warning can give the very point, and keep the valid."""
        points = [
            tuple(
                float(f"{math.ceil(x) if whole else x:.{digits}g}")
                for x, whole in zip(point, self._whole, strict=True)
            )
            for point in drawn
        ]
        points = list(dict.fromkeys(points))
        return [point for point, keep in zip(points, self._meet(points), strict=True) if keep]

    def _sides(self, points: Sequence[_Point]) -> Any:
        """Say on which side of each excluded value the points lie, as a 0/0 loses digits nearby."""
        balls = _at(Balls, self._names.values(), points)
        excluded = [c for c in self._tested if c.either_way]
        sides = [balls.each(c.larger) - balls.each(c.smaller) > 0 for c in excluded]
        return np.array(sides, bool).reshape(len(excluded), len(points))

    def _meet(self, points: Sequence[_Point]) -> Any:
        return _holding(_at(Balls, self._names.values(), points), self._tested)


def _at(kind: type[_Kind], symbols: Iterable[Expr], points: Sequence[_Point]) -> _Kind:
    return kind({s: [p[k] for p in points] for k, s in enumerate(symbols)}, len(points))


def _holding(balls: Balls, conditions: Sequence[Condition]) -> Any:
    valid = np.ones(balls.count, bool)
    for c in conditions:
        gaps = balls.each(c.larger) - balls.each(c.smaller)
        valid &= _RELATIONS[c.sign](gaps, 0)
        if c.whole:
            valid &= np.array([gap.is_integer() for gap in gaps], bool)
    return valid


def _thinned(items: list[_Item], most: int) -> list[_Item]:
    return items[:: math.ceil(len(items) / most) or 1]


def _distance_from_one(point: _Point) -> float:
    return sum(abs(math.log(abs(x))) for x in point if x)


def _error(result: float, truth: float) -> float:
    """Past the range of floats, a result need only be past it on the same side."""
    if abs(truth) < _TINY and abs(result) < 2 * _TINY:
        return 0
    if abs(truth) > _HUGE:
        return 0 if math.isinf(truth) or abs(result) > _HUGE / 2 else math.inf
    return abs(result / truth - 1) if truth and math.isfinite(result) else math.inf
