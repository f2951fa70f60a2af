"""A result as a JSON document, and back. docs/export.md describes the format."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import sympy

from symq import _limits
from symq._algebra.conditions import Condition
from symq._algebra.expansion_point import Point
from symq._algebra.truncation import Term, Truncation
from symq._errors import InputError, LimitError, SymqError, holding_warnings, quote
from symq._export.files import write_whole
from symq._families.batch.formula import BatchFormula
from symq._results.approximant import Approximant
from symq._results.curve import Curve
from symq._results.formula import Conjecture, Formula
from symq._results.report import Finding, Report
from symq._results.saving.formulas import read_formula, read_number, write_formula, write_number
from symq._results.saving.recipe import Recipe, SavedSimulation, SavedSolution, undamaged
from symq._results.saving.values import UnsavableError, read_value, write_call, write_value
from symq._results.series import Series
from symq._results.simulation import Estimate, Simulation
from symq._results.solution import Solution
from symq._results.symbolic import Symbolic

FORMAT = 1
Document = dict[str, Any]
# What each kind of formula adds, and the results that are plain data, by attribute.
_FORMULAS: dict[type[Formula], tuple[str, ...]] = {
    Approximant: ("_variable", "_centre", "_bounded", "_previous"),
    Curve: ("error", "range"),
    Conjecture: ("_evidence",),
    Formula: (),
}
_PLAIN = {
    "Roots": ("roots", ("values", "dominant", "digits")),
    "Optimum": ("optimize", ("measure", "capacity", "threshold", "timer", "value", "values")),
    "Approximation": ("solution", ("measure", "value", "exact", "_method")),
}


def save(result: Any, path: object, measures: Sequence[str] = ()) -> None:
    entries = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in write(result, measures).items())
    text = "{\n" + ",\n".join(entries) + "\n}\n"
    if len(text) > _limits.RESULT_BYTES:
        raise LimitError(
            f"a saved result may have {_limits.RESULT_BYTES:,} bytes; lower the order."
        )
    write_whole(path, text)


def write(result: Any, measures: Sequence[str] = ()) -> Document:
    if isinstance(result, Report):
        findings = [[f.term, f.claimed, f.found, f.verdict] for f in result.findings]
        content = {"findings": write_value(findings), "notes": list(result._notes)}
        return {"result": "Report", "format": FORMAT, "summary": result.summary, **content}
    if (kind := type(result).__name__) in _PLAIN:
        return {"result": kind, "format": FORMAT, **_write_attributes(result, _PLAIN[kind][1])}
    origin = _write_origin(result)
    if isinstance(result, Series):
        kind, content = "Series", _write_symbolic(result) | _write_series(result, origin)
    elif isinstance(result, Formula):
        kind, content = _write_formula(result)
    elif isinstance(result, Solution):
        kind, content = "Solution", _write_solution(result, measures)
    else:
        kind, content = "Simulation", _write_simulation(result, measures)
    if "values" in content:
        content["warnings"] = {measure: _warnings(result, measure) for measure in content["values"]}
    return {"result": kind, "format": FORMAT, **content, **origin}


def _warnings(result: Any, measure: str) -> list[str]:
    with holding_warnings() as notes:
        result[measure]
    return notes


def read(document: Document) -> Any:
    with undamaged():
        kind, version = document["result"], document["format"]
        if version != FORMAT or isinstance(version, bool):
            raise InputError(f"format {quote(version)} is not {FORMAT}; upgrade symq to read it.")
        if kind == "Report":
            findings = tuple(Finding(*entry) for entry in read_value(document["findings"]))
            return Report(document["summary"], findings, tuple(document["notes"]))
        if kind in _PLAIN:
            home, names = _PLAIN[kind]
            plain = getattr(import_module(f"symq._families.batch.{home}"), kind)
            return plain(**_read_attributes(document, names))
        origin = Recipe(document["recipe"], document["omitted"], document["status"])
        if kind in ("Solution", "Simulation"):
            result = _read_numeric(document, origin)
            notes = document.get("warnings", {})
            vars(result)["_warnings"] = {m: _texts("warnings", own) for m, own in notes.items()}
            return result
        result = (_read_series if kind == "Series" else _read_formula)(document, origin)
        vars(result)["_origin"] = origin
        return result


def _write_origin(result: Any) -> Document:
    if (origin := vars(result).get("_origin")) is not None:
        return {"recipe": origin.recipe, "omitted": origin.omitted}
    call = result._made_by
    if isinstance(result, Simulation) and call is not None:
        call = replace(call, keywords={**call.keywords, "seed": result.seed})
    try:
        return {"recipe": write_call(call), "omitted": None}
    except UnsavableError as reason:
        return {"recipe": None, "omitted": str(reason)}


def _write_attributes(result: Any, names: Sequence[str]) -> Document:
    return {name.lstrip("_"): write_value(getattr(result, name)) for name in names}


def _read_attributes(document: Document, names: Sequence[str]) -> Document:
    return {name: read_value(document[name.lstrip("_")]) for name in names}


def _write_symbolic(result: Symbolic) -> Document:
    return {
        "text": result._text(),
        "measure": result.measure,
        "status": result._nature(),
        "conditions": [
            [write_formula(c.larger), c.sign, write_formula(c.smaller), c.whole]
            for c in result._conditions
        ],
        "symbols": [symbol.name for symbol in result._symbols],
        "own_symbols": {s.name: write_formula(own) for s, own in result._originals.items()},
    }


def _read_symbolic(document: Document) -> tuple[Any, Any, Any, Any]:
    conditions = tuple(
        Condition(read_formula(a), read_formula(b), sign != ">=", sign == "!=", whole)
        for a, sign, b, whole in document["conditions"]
    )
    own = {sympy.Symbol(name): read_formula(tree) for name, tree in document["own_symbols"].items()}
    return str(document["measure"]), conditions, tuple(map(sympy.Symbol, document["symbols"])), own


def _write_series(result: Series, origin: Document) -> Document:
    series, point = result._series, result._series.point
    if origin["recipe"] is None and len(result._symbols) == 1:
        with suppress(SymqError):  # the last chance to ask the model
            result.radius()
    return {
        "parameters": [symbol.name for symbol in point.symbols],
        "at": [write_formula(at) for at in point.at],
        "falling": point.falling,
        "order": series.order,
        "terms": [
            {
                "degree": write_number(term.degree),
                "powers": None if term.powers is None else [write_number(n) for n in term.powers],
                "coefficient": write_formula(term.coefficient),
                "error": write_number(term.error),
            }
            for term in series.terms
        ],
        "remainder": write_number(series.remainder),
        "unresolved": [[write_number(n) for n in pair] for pair in series.unresolved],
        "bounded": result._bounded,
        "radii": [
            [{s.name: write_number(number) for s, number in values}, repr(float(radius))]
            for values, radius in result._radii.items()
        ],
    }


def _read_series(document: Document, origin: Recipe) -> Series:
    symbols = tuple(map(sympy.Symbol, document["parameters"]))
    point = Point(symbols, tuple(map(read_formula, document["at"])), document["falling"])
    terms = tuple(
        Term(
            read_number(term["degree"]),
            None if term["powers"] is None else tuple(map(read_number, term["powers"])),
            read_formula(term["coefficient"]),
            read_number(term["error"]),
        )
        for term in document["terms"]
    )
    unresolved = tuple((read_number(n), read_number(size)) for n, size in document["unresolved"])
    remainder = read_number(document["remainder"])
    series = Truncation(point, int(document["order"]), terms, remainder, unresolved)
    radii = {
        frozenset((sympy.Symbol(s), read_number(n)) for s, n in values.items()): float(radius)
        for values, radius in document["radii"]
    }
    common = _read_symbolic(document)
    return Series(*common, series, origin, radii, document["bounded"], origin.elsewhere)


def _write_formula(result: Formula) -> tuple[str, Document]:
    kind = next(kind for kind in _FORMULAS if isinstance(result, kind))
    own = {"formula": write_formula(result._formula), "approximation": result._approximation}
    if isinstance(result, BatchFormula):
        own["boundary"] = list(result._boundary)
    if isinstance(result, Approximant):
        own["series"] = None if result._only is None else write(result._only)
    return kind.__name__, _write_symbolic(result) | own | _write_attributes(result, _FORMULAS[kind])


def _read_formula(document: Document, origin: Recipe) -> Formula:
    kind = next((kind for kind in _FORMULAS if kind.__name__ == document["result"]), None)
    if kind is None:
        raise InputError(f"symq has no result {quote(document['result'])}; upgrade symq.")
    formula, more = read_formula(document["formula"]), _read_attributes(document, _FORMULAS[kind])
    if kind is Approximant:
        more["_only"] = None if document["series"] is None else read(document["series"])
    if kind is Formula and "boundary" in document:
        kind, more = BatchFormula, {"_boundary": tuple(map(str, document["boundary"]))}
    return kind(*_read_symbolic(document), formula, document["approximation"], origin, **more)


def _write_solution(result: Solution, measures: Sequence[str]) -> Document:
    values = {
        measure: {
            "value": write_value(result[measure]),
            "error": write_value(result.error(measure)),
            "shown": result._rows((measure,))[1],
        }
        for measure in dict.fromkeys([*result._shown, *measures])
    }
    facts = _write_attributes(result, ("status", "digits", "method", "states", "residual"))
    return facts | {"values": values}


def _write_simulation(result: Simulation, measures: Sequence[str]) -> Document:
    values = {m: write_value(list(result[m])) for m in [*result._shown, *measures]}
    return _write_attributes(result, ("status", "seed", "events", "confidence")) | {
        "values": values
    }


def _read_numeric(document: Document, origin: Recipe) -> Any:
    """Check each entry now, since a damaged one would fail only when it is shown."""
    _texts("status", [document["status"]])
    if document["result"] == "Simulation":
        estimates = {measure: read_value(entry) for measure, entry in document["values"].items()}
        facts = _read_attributes(document, ("seed", "events", "confidence"))
        for measure, estimate in estimates.items():
            _numbers(measure, Estimate(*estimate))
        _numbers("the run", list(facts.values()))
        return SavedSimulation._restore(origin, estimates, **facts)
    values = {
        measure: _read_attributes(entry, ("value", "error", "shown"))
        for measure, entry in document["values"].items()
    }
    for measure, entry in values.items():
        _numbers(measure, [entry["value"], entry["error"]])
        if len(_texts(measure, entry["shown"])) != 3 or entry["shown"][0] != measure:
            raise ValueError(f"{measure} is not shown as a name, a value and an error")
        _numbers(measure, [float(text) for text in entry["shown"][1:]])
    how = tuple(_read_attributes(document, ("method", "states", "residual")).values())
    _numbers("the solve", how[1:])
    return SavedSolution._restore(origin, values, digits=document["digits"], _facts=how)


def _texts(subject: str, given: object) -> list[str]:
    if not isinstance(given, list) or not all(isinstance(entry, str) for entry in given):
        raise TypeError(f"{subject} has something else in place of text")
    return given


def _numbers(subject: str, given: Sequence[object]) -> None:
    if not all(hasattr(entry, "__float__") for entry in given):
        raise TypeError(f"{subject} has something else in place of a number")
