"""What all laws share: their parameters, and the conditions on them."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.field import is_zero
from symq._algebra.nodes import ONE, Expr, parameters_in, substitute
from symq._algebra.rings import Z
from symq._errors import InputError, concerning, quote
from symq._export.text import formula_text
from symq._input.parameters import Reader
from symq._record import Recorded


class Process(Recorded, ABC):
    """A law, or an arrival process built of laws. It never changes."""

    _arguments: tuple[Expr, ...] = ()
    _parts: tuple["Process", ...] = ()
    _originals: dict[Expr, Expr]

    @abstractmethod
    def _own_conditions(self) -> list[Condition]: ...

    def _check(self) -> None:
        """Refuse what is wrong whatever values the symbols take."""
        for condition in self._own_conditions():
            gap = condition.larger - condition.smaller
            if gap.is_number and not condition.holds({}):
                raise InputError(f"{quote(self)} is no law: it needs {condition}; correct it.")

    def _read(self, given: Iterable[object], parts: Sequence["Process"] = ()) -> None:
        reader = Reader({key: own for part in parts for key, own in part._originals.items()})
        with concerning(type(self).__name__):
            self._arguments = tuple(reader.finite(entry) for entry in given)
        self._parts, self._originals = tuple(parts), reader.originals

    def _symbols(self) -> list[Expr]:
        inner = [symbol for part in self._parts for symbol in part._symbols()]
        return [s for s in parameters_in([*self._arguments, *inner]) if s != Z]

    def _conditions(self) -> list[Condition]:
        inner = [condition for part in self._parts for condition in part._conditions()]
        return [*self._own_conditions(), *inner]

    def _substitute(self, values: Mapping[Expr, Expr]) -> Self:
        if not any(symbol in values for symbol in self._symbols()):
            return self
        other = copy.copy(self)
        other._arguments = tuple(substitute(entry, values) for entry in self._arguments)
        other._parts = tuple(part._substitute(values) for part in self._parts)
        other._check()
        return other

    def __repr__(self) -> str:
        words = [*map(formula_text, self._arguments), *map(repr, self._parts)]
        return f"{type(self).__name__}({', '.join(words)})"


def require_unit_sum(probabilities: Iterable[Expr], subject: str) -> None:
    total = sympy.Add(*probabilities)
    if not is_zero(total - ONE):
        raise InputError(
            f"the probabilities of {subject} sum to {quote(formula_text(total))}, not to 1; "
            'correct one, and write a third as "1/3".'
        )


def non_negative(entries: Iterable[Expr]) -> list[Condition]:
    return [Condition(entry, strict=False) for entry in entries]


def a_chance(entry: Expr) -> list[Condition]:
    return [Condition(entry, strict=False), Condition(ONE, entry, strict=False)]
