"""Exact power series of a fixed length, with the operators that series of balls have."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy

from symq._algebra.field import Element, Field
from symq._algebra.nodes import ONE, Expr
from symq._algebra.rings import Item, Z, compile_formula
from symq._errors import InputError


class Jet:
    __slots__ = ("field", "terms")

    def __init__(self, field: Field, terms: Sequence[Element]) -> None:
        self.field, self.terms = field, list(terms)

    @staticmethod
    def constants(field: Field, length: int) -> Callable[[Expr], "Jet"]:
        return lambda expr: Jet(field, [field.convert(expr), *[field.zero] * (length - 1)])

    @staticmethod
    def variable(field: Field, centre: int, length: int) -> "Jet":
        return Jet(field, [field.number(centre), field.one, *[field.zero] * length][:length])

    @staticmethod
    def of(field: Field, pgf: Expr, centre: int, length: int) -> "Jet":
        """Return the series of a formula in z."""
        function = compile_formula(pgf, Jet.constants(field, length))
        series: Jet = function(Jet.variable(field, centre, length))
        return series

    def _lift(self, other: Item) -> "Jet":
        if isinstance(other, int):
            return Jet.constants(self.field, len(self.terms))(sympy.Integer(other))
        return other if isinstance(other, Jet) else NotImplemented

    def __add__(self, other: Item) -> Item:
        if (jet := self._lift(other)) is NotImplemented:
            return jet
        pairs = zip(self.terms, jet.terms, strict=False)
        return Jet(self.field, [a + b if a and b else a or b for a, b in pairs])

    def __mul__(self, other: Item) -> Item:
        if (jet := self._lift(other)) is NotImplemented:
            return jet
        used = [(k, term) for k, term in enumerate(self.terms) if term]
        terms = [
            self.field.dot((term, jet.terms[n - k]) for k, term in used if k <= n)
            for n in range(min(len(self.terms), len(jet.terms)))
        ]
        return Jet(self.field, terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Jet":
        return Jet(self.field, [-term for term in self.terms])

    def __sub__(self, other: Item) -> Item:
        return self + -other

    def __rsub__(self, other: Item) -> Item:
        return -self + other

    def __truediv__(self, other: Item) -> Item:
        return self * self._lift(other) ** -1

    def __rtruediv__(self, other: Item) -> Item:
        return self**-1 * other

    def __pow__(self, exponent: Item) -> Item:
        field, lead = self.field, self.terms[0]
        if isinstance(exponent, int) and exponent >= 0:
            if exponent < 2:
                return self if exponent else self._lift(1)
            half = (self * self) ** (exponent // 2)
            return half * self if exponent % 2 else half
        if field.vanishes(lead):
            raise InputError("a generating function cannot be expanded; give its symbols values.")
        power = self._lift(exponent).terms[0]
        first = (
            field.one / lead**-exponent
            if isinstance(exponent, int)
            else field.convert(field.to_sympy(lead) ** field.to_sympy(power))
        )
        # From base * f' = exponent * base' * f.
        return self._solve(
            first, lambda n, k: (power * field.number(k) - field.number(n - k)) / lead
        )

    def exp(self) -> "Jet":
        field = self.field
        first = field.convert(sympy.exp(field.to_sympy(self.terms[0])))
        return self._solve(first, lambda _, k: field.number(k))

    def log(self) -> "Jet":
        field = self.field
        slope = Jet(field, [field.number(k) * term for k, term in enumerate(self.terms)]) / self
        first = field.convert(sympy.log(field.to_sympy(self.terms[0])))
        return Jet(field, [t / field.number(k) if k else first for k, t in enumerate(slope.terms)])

    def _solve(self, first: Element, weight: Callable[[int, int], Element]) -> "Jet":
        """Return f with n f_n = the sum of weight(n, k) self_k f_(n-k)."""
        field, terms = self.field, [first]
        used = [(k, term) for k, term in enumerate(self.terms) if k and term]
        for n in range(1, len(self.terms)):
            pairs = ((weight(n, k) * term, terms[n - k]) for k, term in used if k <= n)
            terms.append(field.dot(pairs) * field.number(Fraction(1, n)))
        return Jet(field, terms)

    def lower(self) -> "Jet":
        """Divide by the variable."""
        assert self.field.vanishes(self.terms[0])
        return Jet(self.field, self.terms[1:])


def field_for(formulas: Sequence[Expr], without: Sequence[Expr] = ()) -> Field:
    """Return a field for Taylor coefficients in z, with room to adjoin the values at the centre."""
    parts = {p for f in formulas for p in f.atoms(sympy.exp, sympy.log, sympy.Pow)}
    count = sum(not (part.is_Pow and part.exp.is_Integer) for part in parts)
    room = (sympy.exp(ONE + k) for k in range(1, 3 * count + 1))
    return Field([*formulas, *room], without=[Z, *without])
