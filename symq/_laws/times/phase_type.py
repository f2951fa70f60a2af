"""What laws of times and streams of arrivals share.

A phase-type law is the time to absorption from the start vector alpha under the subgenerator S.
A stream is a pair (D0, D1) of rates without and with an arrival. A law, repeated, is a stream.
"""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Self

import sympy

from numeric.common.phases import Map, Phases
from symq._algebra.conditions import Condition
from symq._algebra.nodes import NIL, ONE, Expr
from symq._errors import InputError, concerning, quote
from symq._input.parameters import Reader, by_symbol, require_values, whole_number
from symq._laws.base import Process
from symq._laws.times import matrices
from symq._laws.times.matrices import Matrix, Vector, tidy

if TYPE_CHECKING:
    from symq._laws.times.laws import PhaseType
    from symq._laws.times.streams import MAP

MOMENT = 100


class Stream(Process):
    """Events in continuous time. Moments and transforms are those of the time between two."""

    @abstractmethod
    def _phase_form(self) -> tuple[Vector, Matrix]:
        """Return (alpha, S) of the time between events, valid under `_form_conditions`."""

    def _check(self) -> None:
        if Condition(NIL) in self._own_conditions():
            raise InputError(f"{quote(self)} is no law: a mean or a rate is 0; make it positive.")
        super()._check()

    def _map_form(self) -> tuple[Matrix, Matrix]:
        """Return (D0, D1), valid under `_form_conditions`."""
        start, moves = self._phase_form()
        exits = matrices.row_sums(moves)
        return moves, tuple(tuple(-rate * chance for chance in start) for rate in exits)

    def _form_conditions(self) -> list[Condition]:
        """Return what the phases assume, beyond the conditions for being a law."""
        return []

    def _constant(self) -> Expr | None:
        """Return the value of a time that does not vary, and so has no phases."""
        return None

    def _moment(self, k: int) -> Expr:
        if (constant := self._constant()) is not None:
            return constant**k
        start, moves = self._phase_form()
        column: Vector = (ONE,) * len(start)
        for _ in range(k):
            column = matrices.solve(moves, column)
        return (-1) ** k * math.factorial(k) * matrices.dot(start, column)

    def _scv(self) -> Expr:
        if self._constant() is not None:
            return NIL
        return tidy(self._moment(2) / self._moment(1) ** 2 - 1)

    def _dispersion(self) -> Expr:
        """Return the variance of the count in a long span, over its mean."""
        return self._scv()

    def _transform(self, s: Expr) -> Expr:
        if (constant := self._constant()) is not None:
            return sympy.exp(-s * constant)
        start, moves = self._phase_form()
        size, shift = len(start), sympy.Dummy()
        diagonal = [(i, i, -shift) for i in range(size)]
        shifted = matrices.sparse(size, matrices.cells_of(moves) + diagonal)
        column = matrices.solve(shifted, matrices.row_sums(moves))
        return matrices.dot(start, column).xreplace({shift: s})

    def _phases(self) -> Phases:
        """Return the time between events in floats."""
        require_values(self._symbols(), quote(self))
        start, moves = self._phase_form()
        return Phases(matrices.floats((start,))[0], matrices.floats(moves))

    def _map(self) -> Map:
        return self._phases().repeated()

    def _source(self) -> Map | Phases | float:
        """Return what a simulation draws from."""
        require_values(self._symbols(), quote(self))
        constant = self._constant()
        return self._phases() if constant is None else matrices.number(constant)

    def _matrix(self) -> Matrix:
        raise InputError(
            f"{quote(self)} runs in continuous time; use a law of counts or slots, such as Poisson "
            "or ShiftedGeometric."
        )

    def _symbols(self) -> list[Expr]:
        return sorted(
            {s for x in self._arguments if not x.is_Rational for s in x.free_symbols}, key=str
        )

    def _shown(self, expr: Expr) -> Expr:
        return expr.xreplace(self._originals)

    def _require_form(self) -> None:
        if needs := self._form_conditions():
            raise InputError(
                f"the phases of {quote(self)} depend on whether {needs[0]}; give scv a value."
            )

    @property
    def mean(self) -> Expr:
        """The mean time, as a SymPy expression."""
        return self._shown(self._moment(1))

    @property
    def variance(self) -> Expr:
        """The variance of the time."""
        return self._shown(tidy(self._moment(2) - self._moment(1) ** 2))

    @property
    def scv(self) -> Expr:
        """The squared coefficient of variation: the variance over the square of the mean."""
        return self._shown(self._scv())

    def moment(self, k: int) -> Expr:
        """Return E[T^k]."""
        order = whole_number("k", k, 0, MOMENT)
        if order > 2:
            self._require_form()
        return self._shown(self._moment(order))

    def transform(self, s: object = "s") -> Expr:
        """Return the Laplace-Stieltjes transform E[exp(-s T)], at a symbol or a number."""
        self._require_form()
        reader = Reader(self._originals)
        with concerning("s"):
            place = reader.finite(s)
        if place.is_Symbol and place in self._symbols():
            raise InputError(f"{place} is a parameter of {quote(self)}; name another variable.")
        if place.is_number and place < 0:
            raise InputError(f"s must not be negative, unlike {quote(s)}; ask for the formula.")
        return self._transform(place).xreplace(reader.originals)

    def subs(self, values: object = None, /, **keywords: object) -> Self:
        """Return the same kind of law, with numbers or formulas in place of some symbols."""
        reader = Reader(self._originals)
        given = by_symbol(values, keywords, self._symbols())
        other = self._substitute({symbol: reader.finite(entry) for symbol, entry in given.items()})
        other._originals = reader.originals
        return other

    def as_map(self) -> "MAP":
        """Return the stream as a MAP; a law gives the stream with that law between arrivals."""
        return self.superpose()

    def superpose(self, *others: object) -> "MAP":
        """Return the exact MAP of this stream merged with independent others."""
        from symq._laws.times.operations import superpose

        return superpose([self, *others])

    def aggregate(self, *others: object) -> "MAP":
        """Return a small MAP that approximates `superpose` (van Vuuren 2007, 6.2 and 6.6).

        Its phase is the sum of the phases completed, stretched to a common length. Streams whose
        scv is a number above 1 get a sum of their own.
        """
        from symq._laws.times.operations import aggregate

        return aggregate([self, *others])

    def arrivals_during(self, service: object, *, start: str = "arrival") -> Expr:
        """Return the generating function, in z, of the number of arrivals during a service.

        Parameters
        ----------
        start
            Whether the service starts at an ``"arrival"`` or at a ``"random"`` time.
        """
        from symq._laws.times.operations import arrivals_during

        return arrivals_during(self, service, start)


class Time(Stream):
    """The law of a time. As a stream, its times are independent."""

    def as_phase_type(self) -> "PhaseType":
        """Return the same law with its phases written out."""
        return self.maximum()

    def maximum(self, *others: object) -> "PhaseType":
        """Return the exact law of the largest of this time and independent others."""
        from symq._laws.times.operations import maximum

        return maximum([self, *others])
