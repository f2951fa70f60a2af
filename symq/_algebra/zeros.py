"""Quantities that are defined by the zeros of a polynomial p(z) in the open unit disc.

    NamedZero    the only such zero s, which is real
    ZeroSum      the sum of a(s) / b(s) * s^n over all of them
    Unknown      one of the numbers u_k that make g_0(s) + u_1 g_1(s) + ... + u_r g_r(s) = 0 at each

A polynomial is the list of its coefficients, so no node has a bound variable. Each says how many
zeros it expects in the disc, and has no value where that count is wrong.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import flint
import sympy

from symq._algebra.balls import acb, arb, ends, working
from symq._algebra.nodes import Defined, Ends, Expr
from symq._algebra.numbers import UndecidedError, to_fmpq
from symq._errors import InputError

_Part: TypeAlias = Callable[[Expr], Ends]
_Bounds: TypeAlias = tuple[Ends, ...]  # of the coefficients of a polynomial
_Disc: TypeAlias = tuple[int, _Bounds]
_flint: Any = flint


class Coefficients(sympy.Function):  # type: ignore[misc]
    """(c_0, ..., c_d): the polynomial c_0 + c_1 z + ... + c_d z^d."""

    is_number = False

    def at(self, z: Expr) -> Expr:
        return sympy.Add(*(c * z**k for k, c in enumerate(self.args)))

    def bounds(self, part: _Part) -> _Bounds:
        return tuple(map(part, self.args))


class DiscZeros(sympy.Function):  # type: ignore[misc]
    """(count, p): the zeros of p with |z| < 1, which are `count` by multiplicity."""

    is_number = False

    def bounds(self, part: _Part) -> _Disc:
        return int(self.args[0]), self.args[1].bounds(part)


class Vanishing(sympy.Function):  # type: ignore[misc]
    """(zeros, g_0, ..., g_r): the equations g_0(s) + sum u_k g_k(s) = 0, one for each zero s.

    At a multiple zero, so many derivatives vanish too.
    """

    is_number = False


class NamedZero(Defined):
    """(zeros, sign): the only zero. It is in (0, 1) for sign 1, in (-1, 0) for -1, either for 0."""

    def enclose(self, part: _Part, bits: int) -> Ends:
        with working(bits):
            (zero,) = _zeros(self.args[0].bounds(part), bits)
            return ends(zero)


class ZeroSum(Defined):
    """(zeros, a, b, n): the sum of a(s) / b(s) * s^n over the zeros s, for a whole n."""

    def enclose(self, part: _Part, bits: int) -> Ends:
        zeros, top, bottom, power = self.args
        low, high = part(power)
        if low != high or low.denominator > 1:
            raise InputError(f"{power} must be a whole number.")
        with working(bits):
            a, b = (_balls(p.bounds(part)) for p in (top, bottom))
            found = _zeros(zeros.bounds(part), bits)
            return ends(sum((a(s) / b(s) * s ** int(low) for s in found), acb(0)))


class Unknown(Defined):
    """(k, equations, ...): u_k, from 1, in the solution of as many equations as unknowns."""

    def enclose(self, part: _Part, bits: int) -> Ends:
        system = tuple(
            (zeros.bounds(part), tuple(g.bounds(part) for g in terms))
            for zeros, *terms in (equations.args for equations in self.args[1:])
        )
        return _solve(system, bits)[int(self.args[0]) - 1]


def interval_of(zero: Expr) -> tuple[int, int]:
    """Return the open interval that holds a `NamedZero`."""
    return -int(bool(zero.args[1] <= 0)), int(bool(zero.args[1] >= 0))


def distinct_parts(exprs: Iterable[Expr]) -> list[Expr]:
    """List each subexpression once, after its own parts. A definition may occur very often."""
    found: dict[Expr, None] = {}

    def visit(expr: Expr) -> None:
        if expr not in found:
            for part in expr.args:
                visit(part)
            found[expr] = None

    for expr in exprs:
        visit(expr)
    return list(found)


def _balls(bounds: Sequence[Ends]) -> Any:
    return _flint.acb_poly([arb(to_fmpq(a)).union(arb(to_fmpq(b))) for a, b in bounds])


def all_zeros(bounds: _Bounds) -> list[Any]:
    """Enclose the zeros of a polynomial, by multiplicity, at the working precision."""
    if all(low == high for low, high in bounds):
        exact = _flint.fmpq_poly([to_fmpq(low) for low, _ in bounds])
        return [zero for zero, count in exact.complex_roots() for _ in range(count)]
    try:
        return list(_balls(bounds).roots(tol=arb(2) ** -(_flint.ctx.prec * 3 // 4)))
    except ValueError:
        raise UndecidedError from None


@lru_cache(256)
def _zeros(disc: _Disc, bits: int) -> list[Any]:
    count, bounds = disc
    with working(bits):
        found = all_zeros(bounds)
        inside = [zero for zero in found if abs(zero) < 1]
        if len(inside) + sum(abs(zero) > 1 for zero in found) < len(found):
            raise UndecidedError
    if len(inside) != count:
        raise InputError(
            f"the result needs {count} zeros of its polynomial in the unit disc, and there are "
            f"{len(inside)} at these values; use solve() on the model."
        )
    return inside


@lru_cache(256)
def _solve(system: tuple[tuple[_Disc, tuple[_Bounds, ...]], ...], bits: int) -> list[Ends]:
    """A polynomial vanishes at the zeros if its remainder by their product does."""
    with working(bits):
        rows = []
        for disc, terms in system:
            product = _flint.acb_poly.from_roots(_zeros(disc, bits))
            rests = [_balls(g) % product for g in terms]
            rows += [[rest[k] for rest in rests] for k in range(disc[0])]
        try:
            matrix = _flint.acb_mat([row[1:] for row in rows])
            found = matrix.solve(_flint.acb_mat([[-row[0]] for row in rows]))
        except ZeroDivisionError:
            raise UndecidedError from None
        return [ends(entry) for entry in found.entries()]
