"""What is assumed of the sizes and thresholds of a chain: linear inequalities in whole numbers."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.nodes import NIL, ONE, Expr, Positive, Zero, parameters_in, substitute


def is_count(expr: Expr) -> bool:
    """Say whether a formula is a sum of whole multiples of symbols, and a whole number."""
    terms = expr.as_coefficients_dict().items()
    return all(size.is_Integer and (part.is_Symbol or part == 1) for part, size in terms)


def shifted(end: Expr, step: Expr) -> Expr:
    """Add inside minima and maxima, where `Order` can see through them."""
    if isinstance(end, sympy.Min | sympy.Max):
        return end.func(*(shifted(part, step) for part in end.args), evaluate=False)
    return end if end == sympy.oo else end + step


class Order:
    """Each fact is a count that is at least 0."""

    def __init__(self) -> None:
        self._facts: tuple[Expr, ...] = ()
        self.counts: set[Expr] = set()

    def admit(self, formula: Expr, least: Expr = NIL) -> None:
        """Take the symbols of a formula to be whole numbers."""
        for symbol in parameters_in([formula]):
            if symbol not in self.counts:
                self.counts.add(symbol)
                self._facts += (symbol - least,)

    def holds(self, formula: Expr) -> bool:
        return is_count(formula) and formula.free_symbols <= self.counts

    def at_most(self, low: Expr, high: Expr) -> bool:
        """Say whether low <= high follows from the facts."""
        if sympy.oo in (low, high):
            return bool(high == sympy.oo)
        if isinstance(low, sympy.Max):
            return all(self.at_most(part, high) for part in low.args)
        if isinstance(high, sympy.Min):
            return all(self.at_most(low, part) for part in high.args)
        if isinstance(low, sympy.Min) and any(self.at_most(part, high) for part in low.args):
            return True
        if isinstance(high, sympy.Max):
            return any(self.at_most(low, part) for part in high.args)
        return self.holds(gap := high - low) and _follows(gap, self._facts)

    def assume(self, low: Expr, high: Expr) -> bool:
        """Assume that low <= high, unless the facts rule it out. Say whether it now holds."""
        if self.at_most(low, high):
            return True
        if self.at_most(shifted(high, ONE), low):
            return False
        self._facts += (high - low,)
        return True

    def larger(self, a: Expr, b: Expr) -> Expr:
        return b if self.at_most(a, b) else a if self.at_most(b, a) else sympy.Max(a, b)

    def smaller(self, a: Expr, b: Expr) -> Expr:
        return a if self.at_most(a, b) else b if self.at_most(b, a) else sympy.Min(a, b)

    def clamp(self, point: Expr, low: Expr, high: Expr) -> Expr:
        return self.larger(self.smaller(point, high), low)

    def settle(self, expr: Expr) -> Expr:
        """Decide the comparisons, minima and maxima that the facts do."""
        if not expr.has(Positive, Zero, sympy.Min, sympy.Max):
            return expr
        expr = substitute(expr, {part: self.settle(part) for part in expr.args})
        if isinstance(expr, sympy.Min | sympy.Max) and len(expr.args) == 2:
            return (self.smaller if isinstance(expr, sympy.Min) else self.larger)(*expr.args)
        if isinstance(expr, Positive | Zero):
            if self.at_most(ONE, expr.args[0]):
                return ONE if isinstance(expr, Positive) else NIL
            if self.at_most(expr.args[0], NIL if isinstance(expr, Positive) else -ONE):
                return NIL
        return expr

    def conditions(self) -> list[Condition]:
        """Word the facts that no others imply, and that each symbol is whole."""
        facts = list(self._facts)
        for fact in self._facts:
            facts.remove(fact)
            if not _follows(fact, tuple(facts)):
                facts.append(fact)
        sides = sorted(map(_sides, facts), key=lambda pair: (len(pair[1].free_symbols), str(pair)))
        found, whole = [], set[Expr]()
        for larger, smaller in sides:
            if fixes := larger.is_Symbol and larger not in whole and smaller.free_symbols <= whole:
                whole.add(larger)
            found.append(Condition(larger, smaller, strict=False, whole=bool(fixes)))
        for symbol in sorted(self.counts - whole, key=str):
            least = next(symbol - fact for fact in self._facts if fact.has(symbol))
            found.insert(0, Condition(symbol, least, strict=False, whole=True))
        return found


def _sides(fact: Expr) -> tuple[Expr, Expr]:
    terms = sympy.Add.make_args(fact)
    larger = sympy.Add(*(t for t in terms if t.free_symbols and t.as_coeff_Mul()[0] > 0))
    larger = larger if larger != 0 else fact.as_coeff_Add()[0]
    return larger, larger - fact


@lru_cache(4096)
def _follows(gap: Expr, facts: Sequence[Expr]) -> bool:
    """Say whether the facts and gap <= -1 contradict, by Fourier-Motzkin elimination."""
    if gap.is_number:
        return bool(gap >= 0)
    symbols = parameters_in([gap, *facts])
    forms = (form.as_coefficients_dict() for form in (-gap - 1, *facts))
    rows = {tuple(Fraction(int(form.get(part, 0))) for part in (*symbols, ONE)) for form in forms}
    for k in range(len(symbols)):
        rows = {row for row in rows if not row[k]} | {
            tuple(a / up[k] - b / down[k] for a, b in zip(up, down, strict=True))
            for up in rows
            for down in rows
            if up[k] > 0 > down[k]
        }
    return any(row[-1] < 0 for row in rows)
