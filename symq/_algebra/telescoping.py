"""Sums of a polynomial times a term t(m) whose ratio t(m + 1) / t(m) is P(m) / Q(m).

For every polynomial u, the sum of (u(m + 1) P(m) - u(m) Q(m - 1)) t(m) telescopes to the change
in u(m) Q(m - 1) t(m). So the sum of any polynomial times t comes down to a few basic sums: to none
if t is geometric, and to one if P and Q are linear.
"""

from collections import defaultdict

import sympy

from symq._algebra.field import factored
from symq._algebra.nodes import NIL, ONE, Expr, substitute


def telescope(
    polynomial: Expr, up: Expr, down: Expr, m: Expr
) -> tuple[Expr, list[Expr], list[Expr]]:
    """Return u, the coefficients of what does not telescope, and the divisors that it took.

    `up` is P(m), and `down` is Q(m - 1).
    """
    left, u, divisors = _coefficients(polynomial, m), NIL, []
    for k in range(len(left), -1, -1):
        image = _coefficients((m + 1) ** k * up - m**k * down, m)
        if 0 < len(image) <= len(left) and left[len(image) - 1] != 0:
            size = factored(left[len(image) - 1] / image[-1])
            left[: len(image)] = (factored(a - size * b) for a, b in zip(left, image, strict=False))
            u += size * m**k
            divisors.append(image[-1])
    return u, _trimmed(left), divisors


def weighted_sum(polynomial: Expr, term: Expr, limits: tuple[Expr, Expr, Expr]) -> Expr:
    """Return the sum of polynomial * term, in as few basic sums as need no new divisor."""
    m, first, last = limits
    u, rest, up, down = NIL, _coefficients(polynomial, m), NIL, NIL
    if (ratio := _ratio(term, m)) is not None:
        up, down = sympy.fraction(factored(ratio))
        down = substitute(down, {m: m - 1})
        found = telescope(polynomial, up, down, m)
        if all(divisor.is_number for divisor in found[2]):
            u, rest, _ = found
    basic = (r * sympy.Sum(m**j * term, limits) for j, r in enumerate(rest) if r != 0)
    if u == 0:
        return sympy.Add(*basic)
    # P(m) t(m) = Q(m) t(m + 1). Take the side that gives c! for a sum up to c or to c - 1.
    short = last.as_coeff_Add()[0] < 0
    end = substitute(down * term, {m: last + 1}) if short else substitute(up * term, {m: last})
    start = substitute(u * down * term, {m: first})
    return sympy.Add(substitute(u, {m: last + 1}) * end, -start, *basic)


def _ratio(term: Expr, m: Expr) -> Expr | None:
    """Return t(m + 1) / t(m) for a product of powers and rising factorials, or else None."""
    ratio = ONE
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if not base.has(m) and not exponent.diff(m).has(m):
            ratio *= base ** exponent.diff(m)
        elif not exponent.is_Integer:
            return None
        elif isinstance(base, sympy.factorial) and not (base.args[0] - m).has(m):
            ratio *= (base.args[0] + 1) ** exponent
        elif isinstance(base, sympy.rf) and base.args[1] == m and not base.args[0].has(m):
            ratio *= (base.args[0] + m) ** exponent
        else:
            return None
    return ratio


def _coefficients(polynomial: Expr, m: Expr) -> list[Expr]:
    """Return them from the lowest power up, with the last one not zero."""
    found: dict[int, Expr] = defaultdict(lambda: NIL)
    for part in sympy.Add.make_args(_multiplied_out(polynomial, m)):
        size, exponent = part.as_independent(m, as_Add=False)
        found[int(exponent.as_base_exp()[1]) if exponent.has(m) else 0] += size
    return _trimmed([factored(found[k]) for k in range(max(found) + 1)])


def _trimmed(sizes: list[Expr]) -> list[Expr]:
    while sizes and sizes[-1] == 0:
        sizes.pop()
    return sizes


def _multiplied_out(polynomial: Expr, m: Expr) -> Expr:
    """Expand in m, and keep each coefficient whole."""
    if not polynomial.has(m) or polynomial == m:
        return polynomial
    if polynomial.is_Add:
        return sympy.Add(*(_multiplied_out(part, m) for part in polynomial.args))
    factors = polynomial.args if polynomial.is_Mul else [polynomial.base] * int(polynomial.exp)
    found = ONE
    for factor in factors:
        terms = sympy.Add.make_args(_multiplied_out(factor, m)) if factor.has(m) else [factor]
        found = sympy.Add(*(a * b for a in sympy.Add.make_args(found) for b in terms))
    return found
