"""What stands in for the model of a loaded result: the saved call, made again when needed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

from symq._algebra.expansion_point import Point
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Values
from symq._algebra.truncation import Truncation
from symq._errors import InputError, SymqError, listing, quote, warn
from symq._record import Call
from symq._results.report import Finding, Report, Verdict
from symq._results.saving.values import read_call
from symq._results.series import Series
from symq._results.simulation import Estimate, Simulation
from symq._results.solution import Solution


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
    """It serves a series as its source, and a formula as its verifier."""

    recipe: dict[str, Any] | None
    omitted: str | None  # what kept the recipe from being saved
    nature: str

    @cached_property
    def call(self) -> Call:
        if self.recipe is None:
            raise InputError(
                f"this needs the model, which was not saved because it holds {self.omitted}; "
                "derive the result again, or pass its as_expr() to the model's check()."
            )
        with undamaged():
            return read_call(self.recipe)

    @cached_property
    def again(self) -> Any:
        with undamaged():
            return self.call.run()

    def radius(self, values: Values, order: int) -> float:
        return float(self.again._source.radius(values, order))

    def radius_bound(self, values: Values) -> float:
        return float(self.again._source.radius_bound(values))

    def verify(self, series: Truncation, subject: str, given: Values, lump: bool | None) -> Report:
        report: Report = self.again._source.verify(series, subject, given, lump)
        return report

    def elsewhere(self, point: Point, order: int) -> Series:
        if self.again._elsewhere is None:
            raise InputError("this model has no two-point approximant; use curve().")
        series: Series = self.again._elsewhere(point, order)
        return series

    def __call__(self, formula: Expr, given: Values) -> Report:
        report: Report = self.again._verifier(formula, given)
        return report


class _Lookup:
    """Saved measures come from the file, and anything else from the model."""

    _origin: Recipe
    _saved: Mapping[str, Any]
    _warnings: Mapping[str, list[str]]

    @classmethod
    def _restore(cls, origin: Recipe, saved: Mapping[str, Any], **facts: object) -> Any:
        result = object.__new__(cls)
        vars(result).update(facts, _origin=origin, _saved=saved, _shown=tuple(saved))
        return result

    @property
    def status(self) -> str:
        return self._origin.nature

    def _entry(self, measure: object) -> Any:
        keys = {"".join(key.split()): key for key in self._saved}
        key = keys.get("".join(str(measure).split()))
        if key is None and self._origin.recipe is None:
            raise InputError(
                f"{quote(measure)} was not saved, nor was the model, which holds "
                f"{self._origin.omitted}. Saved: {listing(self._saved)}."
            )
        for note in self._warnings.get(key or "", ()):
            warn(note)
        return None if key is None else self._saved[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._origin.again, name)


class SavedSolution(_Lookup, Solution):
    _facts: tuple[str, int, float]

    method = property(lambda self: self._facts[0])
    states = property(lambda self: self._facts[1])
    residual = property(lambda self: self._facts[2])

    def __getitem__(self, measure: str) -> Any:
        entry = self._entry(measure)
        return self._origin.again[measure] if entry is None else entry["value"]

    def error(self, measure: str) -> Any:
        entry = self._entry(measure)
        return self._origin.again.error(measure) if entry is None else entry["error"]

    def verify(self, *measures: object, **options: object) -> Report:
        """Compare the saved values with a fresh solve, and then verify that if the model can."""
        fresh, findings = self._origin.again, []
        for name in self._saved:
            gap, slack = abs(self[name] - fresh[name]), self.error(name) + fresh.error(name)
            saved, found = (sympy.Float(str(result[name])) for result in (self, fresh))
            verdict: Verdict = "agrees" if gap <= slack else "differs"
            findings.append(Finding(f"the saved {name}", saved, found, verdict))
        notes = ["Route: the model, solved again."]
        if hasattr(fresh, "verify"):
            further = fresh.verify(*measures, **options)
            findings, notes = [*findings, *further.findings], [*notes, *further._notes]
        return Report._of("the solution", findings, notes)

    def _rows(self, measures: tuple[str, ...]) -> list[list[str]]:
        rows = (
            self._origin.again._rows((m,))[1] if (e := self._entry(m)) is None else e["shown"]
            for m in measures
        )
        return [["measure", "value", "error"], *rows]


class SavedSimulation(_Lookup, Simulation):
    def __getitem__(self, measure: str) -> Estimate:
        entry = self._entry(measure)
        return Estimate(*(self._origin.again[measure] if entry is None else entry))
