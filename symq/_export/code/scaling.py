"""A formula as steps that keep each quantity as m * 2^e, so that no power leaves the floats.

M/M/1/100 holds mu^100, which overflows at mu = 1210 although the result is ordinary. Here each
symbol and each sum is split into a mantissa m from 1 to 2 and an exponent e, and the terms of a sum
are divided by the largest. Scaling by a whole power of two rounds nothing.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from itertools import combinations

import sympy

from symq._algebra.nodes import NIL, ONE, Expr, Positive, Zero
from symq._algebra.numbers import log2, to_fraction
from symq._export.code.floats import Body, call, for_floats, times

_Split = tuple[Expr, Expr]  # the mantissa, and an exponent that is linear in named steps
_SYMBOL_BITS = 40  # plain code must hold for symbols from 1e-12 to 1e12
_RANGE = 1000
_COEFFICIENT_BITS = 256
_POWER = 128  # the highest that a mantissa is raised to at once
_TERMS = 200  # in one line, as Python cannot compile a sum of some thousands
_AXES = 12  # names in an exponent, past which looking for its neighbours takes too long
_LOG2_E = sympy.Float(math.log2(math.e), 17)
_LN_2 = sympy.Float(math.log(2), 17)
NOTHING = sympy.Float(-1e9, 17)  # the exponent of 0, which must never be the largest


def may_leave_range(expr: Expr) -> bool:
    """Say whether a numerator or a denominator could overflow or underflow in usual units."""

    def bits(node: Expr) -> float:
        if node.is_Rational or node.is_Float:
            return abs(log2(to_fraction(sympy.Rational(node)))) if node else 0
        if node.is_Symbol:
            return _SYMBOL_BITS
        sides = [0.0, 0.0]
        if node.is_Mul:
            for factor in node.args:
                below = factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0
                sides[below] += bits(factor)
        elif node.is_Pow and node.exp.is_Rational:
            sides[0] = bits(node.base) * abs(float(node.exp))
        elif node.free_symbols and (node.is_Pow or isinstance(node, sympy.factorial)):
            return math.inf  # as in mu^K
        else:
            return max(map(bits, node.args), default=0)
        return sum(sides) if max(sides) < _RANGE else math.inf

    return bool(expr.free_symbols) and bits(expr) == math.inf


def scaled_steps(expr: Expr, fresh: Callable[[str], Expr]) -> Body:
    """Return the steps. `fresh` gives an unused symbol, named after some text."""
    scaler = Scaler(fresh)
    mantissa, exponent = scaler.normal(*scaler.split(expr))
    return Body(_product([mantissa, call("exp2", exponent)]), tuple(scaler.steps))


class Scaler:
    def __init__(self, fresh: Callable[[str], Expr]) -> None:
        self.steps: list[tuple[Expr, Expr]] = []
        self._fresh = fresh
        self._counts = Counter[str]()
        self._known: dict[Expr, _Split] = {}
        self._normal: dict[Expr, _Split] = {}

    @contextmanager
    def apart(self) -> Iterator[list[tuple[Expr, Expr]]]:
        """Collect the steps of a loop, whose names mean nothing after it."""
        outer = self.steps, self._known, self._normal
        self.steps, self._known, self._normal = [], dict(self._known), dict(self._normal)
        yield self.steps
        self.steps, self._known, self._normal = outer

    def split(self, expr: Expr) -> _Split:
        if expr not in self._known:
            self._known[expr] = self._split(expr)
        return self._known[expr]

    def normal(self, mantissa: Expr, exponent: Expr = NIL, label: str = "") -> _Split:
        """Bring a mantissa to a size from 1 to 2."""
        if mantissa == 1:
            return ONE, exponent
        if mantissa not in self._normal:
            x = self.let("s", mantissa)
            size = call("floor", _log2_size(x))
            shift = self.let(f"e{label}", _sum([size, _product([NOTHING, Zero(x)])]))
            unit = call("exp2", call("max", shift, sympy.Integer(-1074)))
            self._normal[mantissa] = self.let(f"m{label}", x / unit), shift
        mantissa, shift = self._normal[mantissa]
        return mantissa, exponent + shift

    def let(self, stem: str, expr: Expr) -> Expr:
        if not expr.args:
            return expr
        self._counts[stem] += 1
        name = stem if "_" in stem else f"{stem}{self._counts[stem]}"
        self.steps.append((self._fresh(name), expr))
        return self.steps[-1][0]

    def _split(self, expr: Expr) -> _Split:
        if expr.is_Rational or expr.is_Float:
            number = sympy.Rational(expr)
            shift = _COEFFICIENT_BITS * round(log2(to_fraction(number or ONE)) / _COEFFICIENT_BITS)
            return times(number / sympy.Integer(2) ** shift, ONE), sympy.Integer(shift)
        if expr.is_Symbol:
            return self.normal(expr, label=f"_{expr.name}")
        if expr.is_Mul:
            parts = [self.split(factor) for factor in expr.args]
            return _product([m for m, _ in parts]), sympy.Add(*(e for _, e in parts))
        if expr.is_Add:
            return self._add([self.split(term) for term in expr.args])
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if isinstance(expr, sympy.exp):
            return ONE, self.let("e", _product([_LOG2_E, self.whole(expr.args[0])]))
        if isinstance(expr, sympy.factorial):
            logarithm = call("logfactorial", self.whole(expr.args[0]))
            return ONE, self.let("e", _product([_LOG2_E, logarithm]))
        if not expr.args:
            return expr, NIL
        if isinstance(expr, sympy.log) and may_leave_range(expr):
            mantissa, exponent = self.normal(*self.split(expr.args[0]))
            parts = [sympy.log(mantissa, evaluate=False), _product([_LN_2, exponent])]
            return self.normal(_sum(parts))
        if isinstance(expr, sympy.Min | sympy.Max) and may_leave_range(expr):
            options = (self.normal(*self.split(part)) for part in expr.args)
            return reduce(partial(self._choose, isinstance(expr, sympy.Max)), options)
        return self.normal(expr.func(*map(self.whole, expr.args), evaluate=False))

    def _choose(self, larger: bool, first: _Split, second: _Split) -> _Split:
        """Return the larger or the smaller of two quantities, by the sign of their difference."""
        pair = (first, second) if larger else (second, first)
        gap = self._add([pair[0], (_product([-ONE, pair[1][0]]), pair[1][1])])[0]
        keep = self.let("s", Positive(gap))
        mantissa, exponent = (
            self.let("s", _sum([_product([keep, a]), _product([1 - keep, b])]))
            for a, b in zip(first, second, strict=True)
        )
        return mantissa, exponent

    def whole(self, expr: Expr) -> Expr:
        """Return one float, as the argument of a function."""
        if not may_leave_range(expr):
            return for_floats(expr)
        mantissa, exponent = self.normal(*self.split(expr))
        return _product([mantissa, call("exp2", exponent)])

    def _power(self, base: Expr, power: Expr) -> _Split:
        if base == 2 and power.is_Symbol:
            return ONE, power
        if base.is_Rational and base > 0 and not power.is_Rational:
            size = sympy.Float(log2(to_fraction(base)), 17)
            return ONE, self.let("e", _product([size, self.whole(power)]))
        mantissa, exponent = self.split(base)
        if not mantissa.is_Symbol:
            mantissa, exponent = self.normal(mantissa, exponent)
        if not power.is_Rational:
            power, size = self.whole(power), _sum([exponent, _log2_size(mantissa)])
            return call("sign", mantissa) ** power, self.let("e", _product([power, size]))
        factors, exponent = [], exponent * power
        while abs(power) > _POWER:
            count = int(power / _POWER)
            factors.append(mantissa ** (power - count * _POWER))
            mantissa, shift = self.normal(mantissa**_POWER)
            power, exponent = sympy.Integer(count), exponent + count * shift
        return _product([*factors, mantissa**power]), exponent

    def _add(self, terms: Sequence[_Split]) -> _Split:
        top = self.let("t", _largest(_corners([exponent for _, exponent in terms])))
        parts = [_product([m, call("exp2", _sum([e, -top]))]) if e != top else m for m, e in terms]
        while len(parts) > _TERMS:
            parts = [*parts[_TERMS:], self.let("s", _sum(parts[:_TERMS]))]
        return self.normal(_sum(parts), top)


def _corners(exponents: Sequence[Expr]) -> list[Expr]:
    """Drop each exponent that lies midway between two others, as it cannot exceed both."""
    rows = {_row(e.as_coefficients_dict()): e for e in exponents}

    def inner(row: frozenset[tuple[Expr, float]]) -> bool:
        form = dict(row)
        names = list(form) if len(form) <= _AXES else []
        moves = [{i: 1} for i in names] + [{i: 1, j: -1} for i, j in combinations(names, 2)]
        return any(
            all(_row({n: x + sign * m.get(n, 0) for n, x in row}) in rows for sign in (1, -1))
            for m in moves
        )

    return [e for row, e in rows.items() if not inner(row)]


def _row(form: Mapping[Expr, float]) -> frozenset[tuple[Expr, float]]:
    return frozenset((name, float(x)) for name, x in form.items() if x)


def _largest(exprs: Sequence[Expr]) -> Expr:
    half = len(exprs) // 2
    return call("max", _largest(exprs[:half]), _largest(exprs[half:])) if half else exprs[0]


def _log2_size(x: Expr) -> Expr:
    """Return log2 |x|, or 0 at 0."""
    return call("log2", _sum([call("abs", x), Zero(x)]))


def _sum(terms: Sequence[Expr]) -> Expr:
    flat = (x for term in terms for x in sympy.Add.make_args(term) if x is not NIL)
    return sympy.Add(*flat, evaluate=False)


def _product(factors: Sequence[Expr]) -> Expr:
    flat = (x for factor in factors for x in sympy.Mul.make_args(factor) if x is not ONE)
    return sympy.Mul(*flat, evaluate=False)
