"""Sums of hypergeometric terms t(m), where t(0) = 1 and t(m + 1) / t(m) = P(m) / Q(m).

A polynomial times t telescopes, up to a few basic sums. Those are hypergeometric series if the
range is unlimited, and otherwise stay as a Sum.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import sympy

from symq._algebra.conditions import Condition, evidently_negative
from symq._algebra.field import factored
from symq._algebra.nodes import NIL, ONE, Expr, build, power, substitute
from symq._algebra.telescoping import telescope
from symq._chain.birth_death.order import is_count, shifted
from symq._chain.birth_death.signs import Linear, Signs
from symq._chain.derive.closed_form import DivergentError, OutOfClassError
from symq._errors import quote

Z = sympy.Symbol("z")
WRITTEN_OUT = 8  # terms of a sum
_DEGREE = 30
_HELD = "#"  # a long exponent waits in a symbol of this name, or its powers would be factored


def released(formula: Expr) -> Expr:
    """Put back the long exponents."""
    held = (s for s in formula.free_symbols if s.name.startswith(_HELD))
    return substitute(formula, {s: sympy.Integer(s.name[1:]) for s in held})


@dataclass(frozen=True)
class Summand:
    """The ratio t(m + 1) / t(m) is `scale` times linear factors, each to a whole power."""

    scale: Expr
    factors: Counter[Linear]
    counts: frozenset[Expr] = frozenset()  # the symbols that are whole

    def side(self, sign: int) -> list[Linear]:
        return [factor for factor, n in self.factors.items() for _ in range(sign * n)]

    def polynomial(self, sign: int, m: Expr) -> Expr:
        """Return P(m) for sign 1, and Q(m) for sign -1."""
        factors = (offset + direction * m for offset, direction in self.side(sign))
        return sympy.Mul(self.scale if sign > 0 else ONE, *factors)

    def at(self, m: Expr) -> Expr:
        long = m.is_Integer and m > WRITTEN_OUT
        found = power(self.scale, sympy.Symbol(f"{_HELD}{m}") if long else m)
        spare = -self.factors[Linear(ONE, 1)]  # factorials below, to make binomials with
        for (offset, direction), n in self.factors.items():
            whole = is_count(offset) and offset.free_symbols <= self.counts
            if m.is_Integer and not long:
                product = sympy.Mul(*(offset + direction * k for k in range(int(m))))
            elif direction > 0 and whole:
                product = _factorial(shifted(m, offset - 1)) / _factorial(offset - 1)
            elif direction > 0:
                product = build(sympy.RisingFactorial, [offset, m])
            elif whole and (not 0 < n <= spare or offset == m):
                product = _factorial(offset) / _factorial(offset - m)
            else:
                product, spare = build(sympy.binomial, [offset, m]) * _factorial(m), spare - n
            found *= product**n
        return found


def _factorial(count: Expr) -> Expr:
    return build(sympy.factorial, [count])


def by_base(formula: Expr, m: Expr) -> dict[Expr, Expr] | None:
    """Write a formula as a sum of r(m) b^m with rational r, keyed by b; or return None."""
    if formula.is_rational_function(m):
        return {ONE: formula}
    found: dict[Expr, Expr] = defaultdict(lambda: NIL)
    for term in sympy.Add.make_args(sympy.expand(formula, power_base=False)):
        base, rest = ONE, ONE
        for factor in sympy.Mul.make_args(term):
            root, exponent = factor.as_base_exp()
            if factor.is_rational_function(m):
                rest *= factor
            elif root.has(m) or not exponent.is_polynomial(m) or exponent.diff(m).has(m):
                return None
            else:
                base *= power(root, exponent.diff(m))
                rest *= power(root, substitute(exponent, {m: NIL}))
        found[base] += rest
    return found


class Summation:
    """Sums over the index m, and notes the conditions that its results need."""

    def __init__(self, m: Expr, signs: Signs) -> None:
        self._m, self._signs = m, signs

    def total(self, term: Summand, reward: Expr, low: Expr, high: Expr, closing: bool) -> Expr:
        """Return the sum of reward(m) t(m) for low <= m < high.

        With `closing` the range may end the chain, so that t(high) means nothing.
        """
        m = self._m
        if (high - low).is_Integer and high - low <= WRITTEN_OUT:
            places = (shifted(low, k) for k in range(int(high - low)))
            return sympy.Add(*(substitute(reward, {m: k}) * term.at(k) for k in places))
        parts = by_base(reward, m)
        if parts is None and high == sympy.oo:
            raise OutOfClassError("the measure is no rational function of the level times a power")
        if parts is None:
            return self._written(term, reward, low, high)
        if high == sympy.oo:
            return sympy.Add(*(self._unlimited(term, b, r, low) for b, r in parts.items()))
        scaled = ((replace(term, scale=term.scale * b), r) for b, r in parts.items())
        return sympy.Add(*(self._limited(t, r, low, high, closing) for t, r in scaled))

    def _written(self, term: Summand, reward: Expr, low: Expr, high: Expr) -> Expr:
        constant, rest = factored(reward).as_independent(self._m, as_Add=False)
        outside, inside = (rest * term.at(self._m)).as_independent(self._m, as_Add=False)
        return constant * outside * sympy.Sum(inside, (self._m, low, shifted(high, -ONE)))

    def _limited(self, term: Summand, reward: Expr, low: Expr, high: Expr, closing: bool) -> Expr:
        m, geometric = self._m, not any(term.factors.values())
        clamped = low != 0 or high.has(sympy.Min, sympy.Max)
        if not reward.is_polynomial(m) or (clamped and not geometric):
            return self._written(term, reward, low, high)
        u, rest, divisors = self._reduce(term, reward)
        if not geometric and not all(self._signs.sign(sympy.numer(d)) for d in divisors):
            return self._written(term, reward, low, high)  # which is nowhere 0/0
        self._signs.divisors += divisors
        if closing and not geometric:
            end = substitute(u, {m: high}) * term.polynomial(1, high - 1) * term.at(high - 1)
        else:
            end = self._edge(term, u, high)
        if (term.side(1), term.side(-1)) == ([Linear(high - 1, -1)], [Linear(ONE, 1)]):
            basic = [r * power(1 + term.scale, high - 1) for r in rest[:1]]  # the binomial theorem
        else:
            basic = [r * self._written(term, m**j, low, high) for j, r in enumerate(rest) if r != 0]
        return sympy.Add(end, -self._edge(term, u, low), *basic)

    def _unlimited(self, term: Summand, base: Expr, reward: Expr, low: Expr) -> Expr:
        m, signs = self._m, self._signs
        reward, bottom = sympy.fraction(factored(reward))
        if reward == 0:
            return NIL
        if bottom.has(m):
            return self._with_poles(term, base, reward, bottom, low)
        plain, term = term, replace(term, scale=term.scale * base)
        u, rest, divisors = self._reduce(term, reward)
        far = NIL
        if not self._converges(plain, base, degree := sympy.degree(reward, m)):
            signs.divisors += divisors
            far = self._far_edge(term, u, degree) if factored(term.scale - 1) == 0 else NIL
        # In the basis (m - low + 1)_j, each basic sum is one hypergeometric series.
        left = sympy.Add(*(r * (m + low) ** j for j, r in enumerate(rest)))
        tops, bottoms = ([shifted(low, f.offset) for f in term.side(s)] for s in (1, -1))
        series = NIL
        for j in reversed(range(len(rest))):
            size = factored(sympy.expand(left).coeff(m, j))
            left -= size * sympy.rf(m + 1, j)
            series += size * math.factorial(j) * _hyper([j + ONE, *tops], bottoms, term.scale)
        return (series * term.at(low) + far - self._edge(term, u, low)) / bottom

    def _with_poles(self, term: Summand, base: Expr, top: Expr, bottom: Expr, low: Expr) -> Expr:
        """Move a denominator D into the term, whose ratio gains D(m) / D(m + 1)."""
        m, order = self._m, self._signs.order
        start = low if order.holds(low) else NIL
        sign = self._signs.sign(sympy.LC(bottom, m)) or 1
        found = self._signs.linear_factors(sign * bottom, m, start, sympy.oo)
        if found is None:
            raise OutOfClassError(f"the measure divides by {quote(bottom)}, which does not factor")
        factors = Counter({Linear(f.offset + start, 1): n for f, n in term.factors.items()})
        factors.update(found[1])
        factors.subtract({Linear(f.offset + 1, 1): n for f, n in found[1].items()})
        moved, reward = replace(term, factors=factors), substitute(top, {m: m + start})
        size = term.at(start) * power(base, start) / substitute(bottom, {m: start})
        return size * self._unlimited(moved, base, reward, shifted(low, -start))

    def _converges(self, term: Summand, base: Expr, degree: int) -> bool:
        """Require that sum m^degree base^m t(m) converges. Say whether it does geometrically."""
        tops, bottoms, signs = term.side(1), term.side(-1), self._signs
        if len(tops) != len(bottoms):
            if len(tops) > len(bottoms):
                raise DivergentError("births outgrow deaths, so that it is unstable")
            return True
        size = ONE if base == Z else abs(base) if signs.sign(base) <= 0 else base
        if signs.sign(base) > 0 and base != Z:
            signs.positive(base)
        signs.others += [Condition(ONE, abs(Z), strict=False)] * (base == Z)
        if geometric := factored(term.scale * size - 1) != 0:
            smaller, larger = sympy.fraction(term.scale * size)
        else:  # t(m) behaves like a power of m
            smaller, larger = (sympy.Add(*(f.offset for f in side)) for side in (tops, bottoms))
            smaller += 1 + degree
        gap = factored(larger - smaller)
        if gap == 0 or evidently_negative(gap):
            cause = "it is unstable" if (base, degree) == (1, 0) else "the mean is infinite"
            raise DivergentError(cause)
        signs.others.append(Condition(larger, smaller))
        return bool(geometric)

    def _far_edge(self, term: Summand, u: Expr, degree: int) -> Expr:
        """Return the limit of u(m) Q(m - 1) t(m), where t(m) ~ m^-s prod Gamma(b) / prod Gamma(a).

        It is 0 if u Q has the usual degree, one above the reward's. For a whole s it may have s.
        """
        tops, bottoms = ([f.offset for f in term.side(sign)] for sign in (1, -1))
        if u == 0 or (own := sympy.degree(u, self._m) + len(bottoms)) <= degree + 1:
            return NIL
        if factored(sympy.Add(*bottoms) - sympy.Add(*tops) - own) != 0:
            raise OutOfClassError("its sum does not telescope as far as infinity")
        above, below = ([build(sympy.gamma, [x]) for x in side] for side in (bottoms, tops))
        return sympy.LC(u, self._m) * sympy.Mul(*above) / sympy.Mul(*below)

    def _edge(self, term: Summand, u: Expr, place: Expr) -> Expr:
        if u == 0:
            return NIL
        return substitute(u * term.polynomial(-1, self._m - 1), {self._m: place}) * term.at(place)

    def _reduce(self, term: Summand, reward: Expr) -> tuple[Expr, list[Expr], list[Expr]]:
        m = self._m
        if sympy.degree(reward, m) > _DEGREE:
            raise OutOfClassError(f"the measure has a degree above {_DEGREE} in the level")
        return telescope(reward, term.polynomial(1, m), term.polynomial(-1, m - 1), m)


def _hyper(tops: list[Expr], bottoms: list[Expr], x: Expr) -> Expr:
    """Return a hypergeometric series, in elementary functions if it is one of the usual ones."""
    above, below = Counter(tops) - Counter(bottoms), Counter(bottoms) - Counter(tops)
    tops, bottoms = list(above.elements()), list(below.elements())
    if not bottoms and len(tops) < 2:
        return power(1 - x, -tops[0]) if tops else sympy.exp(x)
    if len(bottoms) == 1 and bottoms[0] in range(2, WRITTEN_OUT) and not x.has(Z):  # z may be 0
        n = int(bottoms[0]) - 1
        if tops == [1]:
            head = sympy.Add(*(x**k / math.factorial(k) for k in range(n)))
            return (sympy.exp(x) - head) * math.factorial(n) / x**n
        if tops == [1, 1] and n == 1:
            return -sympy.log(1 - x) / x
    return sympy.hyper(tops, bottoms, x)
