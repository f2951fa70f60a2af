"""The quantities of `zeros.py` in mpmath's plain numbers, for `sympy.lambdify`.

Nothing here is shared with the route through balls. A polynomial is its coefficients, rising.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import mpmath

from symq._errors import ConvergenceError, InputError

_Polynomial: TypeAlias = Sequence[Any]
_Disc: TypeAlias = tuple[int, _Polynomial]


def wrong_count(count: int, found: int) -> InputError:
    return InputError(
        f"the result needs {count} zeros of its polynomial in the unit disc, and there are "
        f"{found} at these values; use solve() on the model."
    )


def named_zero(disc: _Disc, sign: int) -> Any:
    with _finer():
        (zero,) = _inside(disc)
    return _rounded(zero, disc[1])


def zero_sum(disc: _Disc, top: _Polynomial, bottom: _Polynomial, power: Any) -> Any:
    if not mpmath.isint(power):
        raise InputError(f"the power {power} must be a whole number.")
    harmless = mpmath.eps
    with _finer():
        terms = []
        for zero in _inside(disc):
            divisor = _at(bottom, zero)
            if abs(divisor) <= harmless * _at([abs(c) for c in bottom], abs(zero)):
                raise InputError("a sum over zeros divides by zero; move the values a little.")
            terms.append(_at(top, zero) / divisor * zero ** int(power))
        total = mpmath.fsum(terms)
    return _rounded(total, [*disc[1], *top, *bottom])


def unknown(place: int, *systems: tuple[Any, ...]) -> Any:
    """Dividing g by each z - s in turn leaves remainders, which are 0 if g vanishes at all s."""
    with _finer():
        rows = []
        for disc, *terms in systems:
            for zero in _inside(disc):
                divided = [_divided(g, zero) for g in terms]
                terms, row = [g for g, _ in divided], [rest for _, rest in divided]
                rows.append([entry / (max(map(abs, row)) or 1) for entry in row])
        try:
            found = mpmath.lu_solve([row[1:] for row in rows], [-row[0] for row in rows])
        except ZeroDivisionError:
            raise InputError("the unknowns are not determined here; use solve().") from None
    given = [c for disc, *terms in systems for p in (disc[1], *terms) for c in p]
    return _rounded(found[int(place) - 1], given)


@contextmanager
def _finer() -> Iterator[None]:
    with mpmath.workprec(3 * mpmath.mp.prec + 100):
        yield


def _inside(disc: _Disc) -> list[Any]:
    count, rising = disc
    falling = [mpmath.mpmathify(c) for c in reversed(rising)]
    while falling and not falling[0]:
        del falling[0]
    found = []
    while falling and not falling[-1]:
        found.append(falling.pop())
    # Its tolerance is absolute, so it needs more digits for small zeros, and for multiple ones.
    sizes = [mpmath.mag(c) for c in falling if c] or [0]
    bits = mpmath.mp.prec + max(sizes) - min(sizes)
    try:
        with mpmath.workprec(bits):
            found += mpmath.polyroots(falling, 4 * bits + 20 * len(falling), False, 3 * bits)
    except mpmath.libmp.NoConvergence:
        raise ConvergenceError("mpmath finds no zeros here; call the result itself.") from None
    if any(abs(abs(zero) - 1) < 16 * mpmath.eps for zero in found):
        raise InputError("a zero lies on the unit circle at these values; use solve().")
    if len(inside := [zero for zero in found if abs(zero) < 1]) != count:
        raise wrong_count(count, len(inside))
    return inside


def _divided(polynomial: _Polynomial, zero: Any) -> tuple[_Polynomial, Any]:
    """Return the quotient and the remainder by z - zero."""
    partial = [mpmath.mpf(0)]
    for c in reversed(polynomial):
        partial.append(partial[-1] * zero + c)
    return partial[-2:0:-1], partial[-1]


def _at(polynomial: _Polynomial, z: Any) -> Any:
    return _divided(polynomial, z)[1]


def _rounded(number: Any, given: Sequence[Any]) -> Any:
    return +(number if any(mpmath.im(c) for c in given) else mpmath.re(number))
