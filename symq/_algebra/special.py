"""Finite sums and special functions in ball arithmetic.

    Sum(t, (k, a, b))       t(a) + ... + t(b) for whole a and b, which is 0 if b < a
    RisingFactorial(x, n)   (x)_n = gamma(x + n) / gamma(x)
    binomial(x, n)          (x - n + 1)_n / n!
    hyper(a, b, x)          the sum over k >= 0 of x^k / k! * prod (a_i)_k / prod (b_j)_k

A number stays a rational for as long as that is cheap, so limits and comparisons are exact.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import flint
import sympy

from symq._algebra.nodes import Ends, Expr, Positive, UndecidedError, Zero
from symq._algebra.precision import context, working
from symq._errors import InputError, LimitError, quote

SPECIAL = (
    *(sympy.Sum, sympy.hyper, sympy.gamma),
    *(sympy.factorial, sympy.binomial, sympy.RisingFactorial),
)
TERMS = 200_000  # in the sums of one function, those within each other included
_ARGUMENT = 10**15  # of gamma, and in an exponent
_SHORT = 20_000  # terms
_HYPER_ARGUMENT = 10**6  # past this FLINT may take minutes, and the terms are added here
_EXACT_POWER = 8

_arb: Any = flint.arb
_fmpq: Any = flint.fmpq
_Number: TypeAlias = Any  # fmpq or arb
_Indices: TypeAlias = dict[Expr, _Number]
_Term: TypeAlias = Callable[[_Indices], _Number]
Binary: TypeAlias = tuple[int, int]  # (m, e) for m * 2^e


def enclose_special(expr: Expr, part: Callable[[Expr], Ends], bits: int) -> tuple[Binary, Binary]:
    """Return the middle and the radius of a ball, given bounds on any formula in the arguments."""
    term = _Compiler(part).node(expr, frozenset())
    with working(bits):
        try:
            found = _arb(term({}))
        except ZeroDivisionError:
            raise InputError("division by zero.") from None
        if not found.is_finite():
            raise UndecidedError
        middle, radius = found.mid().man_exp(), found.rad().man_exp()
    return (int(middle[0]), int(middle[1])), (int(radius[0]), int(radius[1]))


class _Compiler:
    """Turns a formula into a function of the indices of the sums around it."""

    def __init__(self, part: Callable[[Expr], Ends]) -> None:
        self._part, self._terms = part, 0

    def _argument(self, expr: Expr, bound: frozenset[Expr]) -> _Term:
        if expr in bound:
            return lambda indices: indices[expr]
        if not bound.isdisjoint(expr.free_symbols):
            return self.node(expr, bound)
        low, high = (_fmpq(end.numerator, end.denominator) for end in self._part(expr))
        return (lambda _: low) if low == high else lambda _: _arb(low).union(_arb(high))

    def node(self, expr: Expr, bound: frozenset[Expr]) -> _Term:
        if isinstance(expr, sympy.Sum):
            return self._sum(expr.function, expr.limits, bound)
        if isinstance(expr, sympy.hyper):
            tops, bottoms, point = (
                [self._argument(entry, bound) for entry in group]
                for group in (expr.args[0], expr.args[1], expr.args[2:])
            )
            return lambda at: _hyper([a(at) for a in tops], [b(at) for b in bottoms], point[0](at))
        if expr.func not in _FUNCTIONS:
            raise InputError(f"{quote(expr)} cannot stand in a sum.")
        function, parts = _FUNCTIONS[expr.func], [self._argument(a, bound) for a in expr.args]
        return lambda indices: function(*[part(indices) for part in parts])

    def _sum(self, summand: Expr, limits: Sequence[Expr], bound: frozenset[Expr]) -> _Term:
        *inner, (index, first, last) = limits
        if sympy.oo in (last, -first):
            raise InputError("a Sum needs finite limits; write a series with hyper.")
        within = bound | {index}
        term = self._sum(summand, inner, within) if inner else self._argument(summand, within)
        ends = [self._argument(end, bound) for end in (first, last)]

        def total(indices: _Indices) -> _Number:
            low, high = (_whole(end(indices), "a limit of a Sum") for end in ends)
            self._terms += max(high - low + 1, 0)
            if self._terms > TERMS:
                raise LimitError(f"a Sum may have {TERMS:,} terms at most.")
            return sum((term(indices | {index: _fmpq(k)}) for k in range(low, high + 1)), _arb(0))

        return total


def _is_whole(number: _Number) -> bool:
    return isinstance(number, _fmpq) and number.q == 1


def _whole(number: _Number, subject: str) -> int:
    if not _is_whole(number):
        raise InputError(f"{subject} must be a whole number.")
    return int(number.p)


def _modest(number: _Number, limit: int = _ARGUMENT) -> Any:
    if abs(number) > limit:
        raise LimitError(f"an argument of a special function is past the limit of {limit:,}.")
    return _arb(number)


def _sign(number: _Number) -> int:
    if not (number > 0 or number < 0 or number == 0):
        raise UndecidedError
    return int(number > 0) - int(number < 0)


def _power(base: _Number, exponent: _Number) -> _Number:
    _modest(exponent)
    if not _is_whole(exponent):
        if base < 0:
            raise InputError("a root of a negative number is not real.")
        return _arb(base) ** exponent
    if base == 0 and exponent < 0:
        raise ZeroDivisionError
    return (base if abs(exponent) <= _EXACT_POWER else _arb(base)) ** int(exponent.p)


def _log(number: _Number) -> _Number:
    if number <= 0:
        raise InputError("the logarithm of a number that is not positive.")
    return _arb(number).log()


def _gamma(number: _Number) -> _Number:
    if _is_whole(number) and number <= 0:
        raise InputError(f"gamma has a pole at {number}.")
    return _modest(number).gamma()


def _factorial(number: _Number) -> _Number:
    if not _is_whole(number) or number < 0:
        raise InputError("a factorial needs a whole number, 0 or more.")
    return _gamma(number + 1)


def _rising(base: _Number, count: _Number) -> _Number:
    if _is_whole(count) and count < 0:
        return _power(_rising(base + count, -count), _fmpq(-1))
    if _is_whole(base) and _is_whole(count) and base <= 0:
        return (
            _fmpq(0) if count > -base else (-1) ** int(count.p) * _rising(1 - base - count, count)
        )
    return _modest(base).rising(_modest(count))


def _binomial(top: _Number, count: _Number) -> _Number:
    if not _is_whole(count):
        return _gamma(top + 1) * _modest(count + 1).rgamma() * _modest(top - count + 1).rgamma()
    return _fmpq(0) if count < 0 else _rising(top - count + 1, count) / _factorial(count)


def _hyper(tops: list[_Number], bottoms: list[_Number], point: _Number) -> _Number:
    last = min((-a for a in tops if _is_whole(a) and a <= 0), default=None)
    if any(_is_whole(b) and b <= 0 and (last is None or -b < last) for b in bottoms):
        raise InputError("hyper divides by zero, as a lower parameter is 0 or a negative integer.")
    excess = len(tops) - len(bottoms) - 1
    if last is None and excess >= 0 and _sign(point):
        edge = 1 if excess else _sign(abs(point) - 1)
        if edge > 0 or (edge == 0 and _sign(sum(bottoms) - sum(tops) + (point < 0)) <= 0):
            raise InputError("the series of hyper diverges at these values.")
    bits = context.prec
    # FLINT can take minutes over large parameters, where the plain series is short.
    with working(bits + 30):
        found = _series(tops, bottoms, point, last, _SHORT)
    if found is not None and found.rel_accuracy_bits() >= bits - 20:
        return found
    small = all(abs(_modest(n)) < _HYPER_ARGUMENT for n in (*tops, *bottoms, point))
    for precision in (bits + 30, 4 * bits + 1000) if small else ():
        with working(precision):
            found = _pfq(tops, bottoms, point, last)
        if found.rel_accuracy_bits() >= bits - 20:
            return found
    found = _series(tops, bottoms, point, last)
    if found is None:
        raise LimitError(f"hyper needs more than {TERMS:,} terms at these values.")
    return found


def _pfq(tops: list[_Number], bottoms: list[_Number], point: _Number, last: _Number) -> Any:
    """Ask FLINT, which has transformations and asymptotic series but may give a wide ball."""
    a, b, x = [*map(_arb, tops)], [*map(_arb, bottoms)], _arb(point)
    if (len(a), len(b)) == (2, 1) and last is None:
        # It cannot see in balls that a difference of parameters is whole.
        gaps = {"ab": tops[0] - tops[1], "ac": tops[0] - bottoms[0], "bc": tops[1] - bottoms[0]}
        gaps["abc"] = sum(tops) - bottoms[0]
        return x.hypgeom_2f1(*a, *b, **{name: _is_whole(gap) for name, gap in gaps.items()})
    return x.hypgeom(a, b)


def _series(
    tops: list[_Number], bottoms: list[_Number], point: _Number, last: _Number, most: int = TERMS
) -> Any:
    """Add terms until the rest is negligible. Return None if that takes too many.

    Past every zero of a factor, each (a + k) / (b + k) tends to 1 monotonically. So a bound r < 1
    holds for all later ratios of terms, and the rest is at most |term| / (1 - r).
    """
    a, b = (sorted(map(_arb, group), key=float) for group in (tops, (*bottoms, 1)))
    total, term, small = _arb(0), _arb(1), _arb(2) ** -context.prec
    for k in range(most):
        total += term
        if k == last:
            return total
        term = term * point * math.prod(n + k for n in a) / math.prod(n + k for n in b)
        if k % 16 or len(a) > len(b) or not abs(term) <= small * abs(total).upper():
            continue
        if all(n + k > 0 for n in (*a, *b)):
            pairs = (((p + k) / (q + k)).max(_arb(1)) for p, q in zip(a, b, strict=False))
            ratio = abs(point) * math.prod(pairs) / math.prod(q + k for q in b[len(a) :])
            if ratio < 1:
                return total + _arb(0, (abs(term) / (1 - ratio)).upper())
    return None


def _extreme(sign: int) -> Callable[..., _Number]:
    def pick(best: _Number, *others: _Number) -> _Number:
        for other in others:
            if isinstance(best, _fmpq) and isinstance(other, _fmpq):
                best = other if sign * (other - best) > 0 else best
            else:
                best = sign * _arb(sign * best).max(_arb(sign * other))
        return best

    return pick


_FUNCTIONS: dict[type, Callable[..., _Number]] = {
    sympy.Add: lambda first, *others: sum(others, first),
    sympy.Mul: lambda first, *others: math.prod(others, start=first),
    sympy.Pow: _power,
    sympy.exp: lambda number: _modest(number).exp(),
    sympy.log: _log,
    sympy.Abs: abs,
    sympy.Min: _extreme(-1),
    sympy.Max: _extreme(1),
    Positive: lambda number: _fmpq(int(_sign(number) > 0)),
    Zero: lambda number: _fmpq(int(_sign(number) == 0)),
    sympy.gamma: _gamma,
    sympy.factorial: _factorial,
    sympy.binomial: _binomial,
    sympy.RisingFactorial: _rising,
}
