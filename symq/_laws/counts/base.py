"""A count X in a slot, known by its generating function E[z^X]; with phases, by a matrix A(z)."""

from abc import abstractmethod

import sympy

from symq._algebra.nodes import Expr
from symq._algebra.rings import Z
from symq._errors import InputError
from symq._laws.base import Process

SIZE = sympy.Symbol("n")


class SlotProcess(Process):
    """A count in each slot, which may depend on a phase."""

    _parts: tuple["CountLaw", ...]

    @abstractmethod
    def _matrix(self) -> tuple[tuple[Expr, ...], ...]:
        """Return the generating function of one slot, from each phase to each."""


class CountLaw(SlotProcess):
    """The law of a count, or of a number of slots."""

    @abstractmethod
    def _pgf(self) -> Expr: ...

    def _check(self) -> None:
        if any(argument.has(Z) for argument in self._arguments):
            raise InputError(f"z is the variable of generating functions; rename it in {self}.")
        super()._check()

    def _matrix(self) -> tuple[tuple[Expr, ...], ...]:
        return ((self._pgf(),),)

    def _for_size(self, size: Expr) -> "CountLaw":
        return self._substitute({SIZE: size})

    def _for_full_batch(self, capacity: Expr) -> "CountLaw":
        return self._for_size(capacity)

    def _applied(self, argument: Expr) -> Expr:
        """Return the generating function at an argument, as a formula shows it."""
        return self._pgf().xreplace({Z: argument})
