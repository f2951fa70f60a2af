"""A solution or a simulation from a file. A measure that was not saved comes from the model."""

from collections.abc import Mapping, Sequence
from typing import Any

from symq._errors import InputError, listing, quote, warn
from symq._results.report import Report
from symq._results.saving.recipe import Recipe
from symq._results.saving.savable import Document
from symq._results.saving.values import read_value
from symq._results.simulation import Estimate, Simulation
from symq._results.solution import Solution


class _Lookup:
    _recipe: Any
    _facts: Document
    _saved: Mapping[str, Any]
    _warnings: Mapping[str, list[str]]

    status = property(lambda self: self._facts["status"])

    @classmethod
    def _restore(cls, document: Document, facts: Document, saved: Mapping[str, Any]) -> Any:
        _texts("status", [facts["status"]])
        notes = {m: _texts("warnings", own) for m, own in document.get("warnings", {}).items()}
        result = object.__new__(cls)
        vars(result).update(facts, _facts=facts, _recipe=Recipe.read(document), _warnings=notes)
        vars(result).update(_saved=saved, _shown=tuple(saved))
        return result

    def _lookup(self, measure: object) -> Any:
        keys = {"".join(key.split()): key for key in self._saved}
        key = keys.get("".join(str(measure).split()))
        if key is None and self._recipe.table is None:
            raise InputError(
                f"{quote(measure)} was not saved, nor was the model, which holds "
                f"{self._recipe.omitted}. Saved: {listing(self._saved)}."
            )
        for note in self._warnings.get(key or "", ()):
            warn(note)
        return None if key is None else self._saved[key]

    def quantile(self, variable: str, level: object) -> Any:
        """Return the least x with P[variable <= x] >= level, from the model."""
        return self._recipe.again.quantile(variable, level)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._recipe.again, name)


class SavedSolution(_Lookup, Solution):
    method = property(lambda self: self._facts["method"])
    states = property(lambda self: self._facts["states"])
    residual = property(lambda self: self._facts["residual"])

    @classmethod
    def _from_document(cls, document: Document) -> Any:
        """Check each entry now, since a damaged one would fail only when it is shown."""
        facts, values = cls._fields(document), {}
        _numbers("the solve", [facts["states"], facts["residual"]])
        for measure, table in document["values"].items():
            values[measure] = entry = {k: read_value(table[k]) for k in ("value", "error", "shown")}
            _numbers(measure, [entry["value"], entry["error"]])
            if len(_texts(measure, entry["shown"])) != 3 or entry["shown"][0] != measure:
                raise ValueError(f"{measure} is not shown as a name, a value and an error")
            _numbers(measure, [float(text) for text in entry["shown"][1:]])
        return cls._restore(document, facts, values)

    def __getitem__(self, measure: str) -> Any:
        entry = self._lookup(measure)
        return self._recipe.again[measure] if entry is None else entry["value"]

    def error(self, measure: str) -> Any:
        entry = self._lookup(measure)
        return self._recipe.again.error(measure) if entry is None else entry["error"]

    def verify(self, *measures: object, **options: Any) -> Report:
        """Compare the saved values with a fresh solve, and then verify that."""
        fresh, notes = self._recipe.again, ["Route: the model, solved again."]
        findings = [self._against(fresh, name, f"the saved {name}") for name in self._saved]
        if measures or options or fresh._verified_unasked:
            further = fresh.verify(*measures, **options)
            findings, notes = [*findings, *further.findings], [*notes, *further._notes]
        return Report._of("the solution", findings, notes)

    def _row(self, measure: str) -> Any:
        entry = self._lookup(measure)
        return self._recipe.again._row(measure) if entry is None else entry["shown"]


class SavedSimulation(_Lookup, Simulation):
    _solve = property(lambda self: self._recipe.again._solve)

    @classmethod
    def _from_document(cls, document: Document) -> Any:
        facts = cls._fields(document)
        _numbers("the run", [facts["seed"], facts["events"], facts["confidence"]])
        values = {m: Estimate(*read_value(entry)) for m, entry in document["values"].items()}
        for measure, estimate in values.items():
            _numbers(measure, estimate)
        return cls._restore(document, facts, values)

    def __getitem__(self, measure: str) -> Estimate:
        return Estimate(*(self._lookup(measure) or self._recipe.again[measure]))


def _texts(subject: str, given: object) -> list[str]:
    if not isinstance(given, list) or not all(isinstance(entry, str) for entry in given):
        raise TypeError(f"{subject} has something else in place of text")
    return given


def _numbers(subject: str, given: Sequence[object]) -> None:
    if not all(hasattr(entry, "__float__") for entry in given):
        raise TypeError(f"{subject} has something else in place of a number")
