"""The solution of H' = q H with H(1) = 1, for a rational q with simple rational poles.

If q = p(z) + sum e_i x_i / (1 - x_i z), then

    H(z) = exp(integral of p from 1 to z) * prod ((1 - x_i) / (1 - x_i z))^e_i,

and the coefficient of z^n in (1 - x z)^-e is (e)_n x^n / n!.
"""

import math
from functools import cached_property, partial

import sympy

from symq._algebra.field import factored
from symq._algebra.nodes import NIL, ONE, Expr, build, power, substitute
from symq._chain.birth_death.signs import Signs
from symq._chain.birth_death.terms import WRITTEN_OUT
from symq._chain.derive.closed_form import OutOfClassError

_ONLY_MOMENTS = "only the moments of its level have a formula"


class Generating:
    def __init__(self, slope: Expr, z: Expr, signs: Signs, index: Expr) -> None:
        self._slope, self._z, self._signs, self._index = slope, z, signs, index

    @cached_property
    def _parts(self) -> tuple[Expr, Expr, dict[Expr, Expr]]:
        """Return a rational factor of H, the integral of p from 0, and the other e_i by x_i."""
        z, rest, rational, powers = self._z, self._slope, ONE, {}
        for factor in sympy.Mul.make_args(sympy.denom(self._slope)):
            if not factor.has(z):
                continue
            if (lead := factor.diff(z)).has(z):
                raise OutOfClassError(_ONLY_MOMENTS)
            pole = factored(z - factor / lead)
            residue = factored(substitute(factored(self._slope * (z - pole)), {z: pole}))
            self._signs.divisors += [lead, sympy.denom(residue)]
            rest -= residue / (z - pole)
            if residue.is_Integer and pole != 1:
                rational *= ((z - pole) / (1 - pole)) ** residue
            elif pole in (0, 1):
                raise OutOfClassError(_ONLY_MOMENTS)
            else:
                powers[factored(1 / pole)] = -residue
        return rational, sympy.Poly(factored(rest), z).integrate().as_expr(), powers

    def function(self, share: Expr) -> tuple[Expr, Expr]:
        """Return share * H as a rational function and another factor."""
        z, (rational, exponent, powers) = self._z, self._parts
        factors = (power(factored((1 - x) / (1 - x * z)), e) for x, e in powers.items())
        growth = sympy.exp(factored(exponent - exponent.xreplace({z: ONE})))
        return factored(share * rational), sympy.Mul(growth, *factors)

    def coefficient(self, share: Expr, n: Expr) -> Expr:
        """Return the coefficient of z^n in share * H."""
        z, (rational, exponent, found) = self._z, self._parts
        scale = sympy.exp(factored(-exponent.xreplace({z: ONE})))
        scale *= sympy.Mul(*(power(1 - x, e) for x, e in found.items()))
        share = factored(share * rational)
        if n.is_Integer and n <= WRITTEN_OUT:
            slope = exponent.diff(z) + sum(e * x / (1 - x * z) for x, e in found.items())
            for _ in range(int(n)):
                share = factored(share.diff(z) + share * slope)
            return scale * factored(substitute(share, {z: NIL}) / math.factorial(n))
        powers, (top, bottom) = dict(found), sympy.fraction(share)
        for base, count in (factor.as_base_exp() for factor in sympy.Mul.make_args(bottom)):
            start = substitute(base, {z: NIL})
            if start == 0 or base.diff(z).has(z):
                raise OutOfClassError(_ONLY_MOMENTS)
            top /= start**count
            if base.has(z):
                x = factored(-base.diff(z) / start)
                powers[x] = powers.get(x, NIL) + count
        series = [partial(self._binomial, x, e) for x, e in powers.items()]
        if exponent != 0 or not series:
            series.append(partial(self._poisson, factored(exponent.diff(z))))
        if len(series) > 2 or exponent.diff(z).has(z):
            raise OutOfClassError(_ONLY_MOMENTS)
        return scale * self._convolved(series, top, n)

    def _convolved(self, series: "list[partial[Expr]]", top: Expr, n: Expr) -> Expr:
        if len(series) == 1:
            return series[0](top, n)
        k = self._index
        return sympy.Sum(series[0](top, k) * series[1](ONE, n - k), (k, 0, n))

    def _binomial(self, x: Expr, e: Expr, top: Expr, n: Expr) -> Expr:
        """Return the coefficient in top (1 - x z)^-e, with top in powers of 1 - x z."""
        z = self._z
        sizes = self._sizes(top.xreplace({z: (1 - z) / x}))
        terms = (size * build(sympy.rf, [factored(e - j), n]) for j, size in enumerate(sizes))
        return sympy.Add(*terms) * power(x, n) / build(sympy.factorial, [n])

    def _poisson(self, x: Expr, top: Expr, n: Expr) -> Expr:
        """Return the coefficient in top exp(x z)."""
        if x == 0:
            raise OutOfClassError(_ONLY_MOMENTS)
        terms = (size * sympy.ff(n, j) / x**j for j, size in enumerate(self._sizes(top)))
        return factored(sympy.Add(*terms)) * power(x, n) / build(sympy.factorial, [n])

    def _sizes(self, polynomial: Expr) -> list[Expr]:
        return [factored(c) for c in sympy.Poly(factored(polynomial), self._z).all_coeffs()[::-1]]
