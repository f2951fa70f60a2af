"""What stands in for the model of a loaded result: the saved call, made again when needed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from symq._algebra.expansion_point import Point
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Values
from symq._algebra.truncation import Truncation
from symq._errors import InputError, SymqError, quote
from symq._record import Call
from symq._results.saving.sizes import untrusted
from symq._results.saving.values import UnsavableError, read_call, write_call


@contextmanager
def undamaged() -> Iterator[None]:
    try:
        yield
    except SymqError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        reason = f"{quote(error)} is missing" if isinstance(error, KeyError) else quote(error)
        raise InputError(f"the saved result is damaged ({reason}); save it again.") from None
    except RecursionError:
        raise InputError("the saved result nests too deeply; save it again.") from None


@dataclass(frozen=True)
class Recipe:
    """It serves a series as its evidence, and a formula as its verifier."""

    table: dict[str, Any] | None
    omitted: str | None  # what kept the call from being saved
    nature: str = ""

    @classmethod
    def of(cls, call: Call | None) -> "Recipe":
        try:
            return cls(write_call(call), None)
        except UnsavableError as reason:
            return cls(None, str(reason))

    @classmethod
    def read(cls, document: Mapping[str, Any]) -> "Recipe":
        return cls(document["recipe"], document["omitted"], document["status"])

    def write(self) -> dict[str, Any]:
        return {"recipe": self.table, "omitted": self.omitted}

    @cached_property
    def call(self) -> Call:
        if self.table is None:
            raise InputError(
                f"this needs the model, which was not saved because it holds {self.omitted}; "
                "derive the result again, or pass its as_expr() to the model's check()."
            )
        with undamaged(), untrusted():
            return read_call(self.table)

    @cached_property
    def again(self) -> Any:
        with undamaged():
            return self.call.run()

    def radius(self, values: Values, order: int) -> float:
        return float(self.again._source.radius(values, order))

    def radius_bound(self, values: Values) -> float:
        return float(self.again._source.radius_bound(values))

    def verify(self, series: Truncation, subject: str, given: Values, lump: bool | None) -> Any:
        return self.again._source.verify(series, subject, given, lump)

    def elsewhere(self, point: Point, order: int) -> Any:
        if self.again._elsewhere is None:
            raise InputError("this model has no two-point approximant; use curve().")
        return self.again._elsewhere(point, order)

    def __call__(self, formula: Expr, given: Values) -> Any:
        return self.again._verifier(formula, given)
