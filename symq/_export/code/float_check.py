"""Trying generated code in floats, against ball arithmetic, at the scales that users bring."""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import scipy.special
import sympy

from symq._algebra.balls import arb, working
from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr
from symq._algebra.trial_values import trial_values
from symq._export.code.floats import Body, for_floats

_Point = tuple[float, ...]
_TOLERANCE = 1e-9
_PLAIN_ERROR = 1e-5  # so far past the tolerance that a sum in another order fails too
_BITS = 1024
_DECADES, _WHOLE_DECADES = 8, 4
_USUAL, _SCALED = 20, 2  # how many points near 1 are tried, and how many of them are scaled
_TINY, _HUGE = 1e-300, 1e300
_RELATIONS = {">": operator.gt, ">=": operator.ge, "!=": operator.ne}


@dataclass(frozen=True)
class Failure:
    point: _Point
    error: float  # relative, and infinite if the code gives no number
    count: int  # of all the points that fail
    out_of_range: bool  # whether the code wrongly gives 0, or no finite number, at any of them


class FloatCheck:
    """Points within the conditions, and the true value of a formula at each."""

    def __init__(
        self, formula: Expr, symbols: Sequence[Expr], conditions: Sequence[Condition]
    ) -> None:
        self._symbols, self._conditions = symbols, conditions
        counts = {s for c in conditions if c.whole for s in c.larger.free_symbols}
        self._whole = [symbol in counts for symbol in symbols]
        with working(_BITS), np.errstate(all="ignore"):
            usual = self._usual_points()
            scaled = self._valid(p for point in usual[:_SCALED] for p in self._scalings(point))
            self.points = sorted(dict.fromkeys(usual + scaled), key=_distance_from_one)
            balls = self._arithmetic(_Balls, self.points).each(formula)
            # A ball that holds 0 is a zero or a 0/0, where no relative error exists.
            self._truths = [float(b) if b.rel_accuracy_bits() > 53 else math.nan for b in balls]

    def failure(self, steps: Body) -> Failure | None:
        """Return the failure at the most ordinary point, preferring one that is plain to see."""
        with np.errstate(all="ignore"):
            floats = self._arithmetic(_Floats, self.points)
            for name, expr in steps.before:
                floats.known[name] = floats.of(expr)
            results = floats.each(steps.result)
            for c in self._conditions:
                larger, smaller = (floats.each(for_floats(x)) for x in (c.larger, c.smaller))
                results = np.where(_RELATIONS[c.sign](larger, smaller), results, math.nan)
        errors = zip(map(_error, results.tolist(), self._truths), self.points, strict=True)
        failed = [pair for pair in errors if pair[0] > _TOLERANCE]
        if not failed:
            return None
        error, point = next((pair for pair in failed if pair[0] > _PLAIN_ERROR), max(failed))
        return Failure(point, error, len(failed), any(size in (1, math.inf) for size, _ in failed))

    def _arithmetic(self, kind: type["_Arithmetic"], points: Sequence[_Point]) -> "_Arithmetic":
        return kind({s: [p[k] for p in points] for k, s in enumerate(self._symbols)}, len(points))

    def _usual_points(self) -> list[_Point]:
        drawn = islice(trial_values(self._symbols, {}), 0, None, 5)
        found: list[_Point] = []
        while len(found) < _SCALED and (batch := list(islice(drawn, 120))):
            found += self._valid([float(values[s]) for s in self._symbols] for values in batch)
        return found[:_USUAL]

    def _scalings(self, point: _Point) -> Iterable[Sequence[float]]:
        """Scale each symbol in turn, and then all but the whole numbers together."""
        places = range(len(point))
        for group in (*([k] for k in places), [k for k in places if not self._whole[k]]):
            highest = _WHOLE_DECADES if any(self._whole[k] for k in group) else _DECADES
            for decade in range(-_DECADES, highest + 1):
                yield [x * 10.0**decade if k in group else x for k, x in enumerate(point)]

    def _valid(self, drawn: Iterable[Sequence[float]]) -> list[_Point]:
        """Round to three digits, so that a warning can give the very point, and keep the valid."""
        points = [
            tuple(
                float(f"{math.ceil(x) if whole else x:.3g}")
                for x, whole in zip(point, self._whole, strict=True)
            )
            for point in drawn
        ]
        points = list(dict.fromkeys(points))
        balls, valid = self._arithmetic(_Balls, points), np.ones(len(points), bool)
        for c in self._conditions:
            gaps = balls.each(c.larger - c.smaller)
            valid &= _RELATIONS[c.sign](gaps, 0)
            if c.whole:
                valid &= np.array([gap.is_integer() for gap in gaps], bool)
        return [point for point, keep in zip(points, valid, strict=True) if keep]


def _distance_from_one(point: _Point) -> float:
    return sum(abs(math.log(abs(x))) for x in point if x)


def _error(result: float, truth: float) -> float:
    """Past the range of floats, a result need only be past it on the same side."""
    if math.isnan(truth) or (abs(truth) < _TINY and abs(result) < 2 * _TINY):
        return 0
    if abs(truth) > _HUGE:
        return 0 if math.isinf(truth) or abs(result) > _HUGE / 2 else math.inf
    return abs(result / truth - 1) if truth and math.isfinite(result) else math.inf


class _Arithmetic:
    """Evaluates formulas at all points at once."""

    functions: Mapping[str, Callable[..., Any]]

    def __init__(self, values: Mapping[Expr, Sequence[float]], count: int) -> None:
        self._count = count
        self.known = {symbol: self._array(numbers) for symbol, numbers in values.items()}

    def _array(self, numbers: Sequence[float]) -> Any:
        return np.array(numbers, float)

    def _number(self, number: Expr) -> Any:
        return np.float64(float(number))

    def each(self, expr: Expr) -> Any:
        return np.broadcast_to(np.asarray(self.of(expr)), self._count)

    def of(self, expr: Expr) -> Any:
        if expr in self.known:
            return self.known[expr]
        if not expr.args:
            return self._number(expr)
        if expr.is_Add:
            return functools.reduce(operator.add, map(self.of, expr.args))
        if expr.is_Mul:
            # As the code does: one product divided by another.
            below = [x for x in expr.args if x.is_Pow and x.exp.is_Rational and x.exp.p < 0]
            above = (self.of(x) for x in expr.args if x not in below)
            top = functools.reduce(operator.mul, above, 1)
            inverses = (sympy.Pow(x.base, -x.exp, evaluate=False) for x in below)
            return top / functools.reduce(operator.mul, map(self.of, inverses)) if below else top
        if expr.func.__name__ not in self.functions:
            raise NotImplementedError
        self.known[expr] = self.functions[expr.func.__name__](*map(self.of, expr.args))
        return self.known[expr]


class _Floats(_Arithmetic):
    functions = {  # noqa: RUF012
        **{name: getattr(np, name) for name in ("exp", "log", "expm1", "log1p", "exp2", "log2")},
        **{"floor": np.floor, "sign": np.sign, "abs": abs, "Abs": abs, "Pow": np.power},
        **{
            "max": np.maximum,
            "Zero": lambda x: 1.0 * (x == 0),
            "Positive": lambda x: 1.0 * (x > 0),
        },
        "Min": lambda *xs: functools.reduce(np.minimum, xs),
        "Max": lambda *xs: functools.reduce(np.maximum, xs),
        "factorial": lambda n: scipy.special.gamma(n + 1),
        "logfactorial": lambda n: scipy.special.gammaln(n + 1),
    }


def _on_each(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *parts: np.frompyfunc(function, len(parts), 1)(*parts)


class _Balls(_Arithmetic):
    functions = {  # noqa: RUF012
        "exp": _on_each(arb.exp),
        "log": _on_each(arb.log),
        "Abs": abs,
        "Pow": _on_each(operator.pow),
        "Min": _on_each(lambda *xs: functools.reduce(arb.min, xs)),
        "Max": _on_each(lambda *xs: functools.reduce(arb.max, xs)),
        "Zero": _on_each(lambda x: arb(int(0 in x))),
        "Positive": _on_each(lambda x: arb(int(x > 0))),
        "factorial": _on_each(lambda n: (n + 1).gamma()),
    }

    def _array(self, numbers: Sequence[float]) -> Any:
        return np.array([arb(x) for x in numbers], object)

    def _number(self, number: Expr) -> Any:
        if number in (sympy.pi, sympy.E):
            return np.array([arb.pi() if number == sympy.pi else arb(1).exp()], object)
        exact = sympy.Rational(number)
        return np.array([arb(int(exact.p)) / int(exact.q)], object)
