"""A solution against a simulation of the model itself."""

from collections.abc import Callable
from typing import Any

import sympy

from symq._algebra.numbers import to_float
from symq._errors import InputError, concerning, holding_warnings, quote
from symq._input.parameters import is_list, read_number
from symq._results.report import Finding, Report, Verdict
from symq._results.simulation import Simulation

Simulate = Callable[..., Simulation]  # a model's `simulate`

_CONFIDENCE = 0.9999
_LENGTHS = (1_000_000, 8_000_000, 64_000_000)


def against_simulation(
    claim: Callable[[str], Any],
    exact: bool,
    simulate: Simulate,
    measures: object,
    tolerance: object,
    seed: int,
    events: int | None,
) -> Report:
    if not isinstance(measures, str) and not (is_list(measures) and len(measures)):
        raise InputError(f"give a measure or a list of measures, not {quote(measures)}.")
    claims = {m: float(claim(m)) for m in ([measures] if isinstance(measures, str) else measures)}
    with concerning("tolerance"):
        goal = (0.02 if exact else 0.05) if tolerance is None else to_float(read_number(tolerance))
    if not 0 < goal < 1:
        raise InputError(f"tolerance lies between 0 and 1, as 0.05 does, not at {goal:g}.")
    for length in _LENGTHS if events is None else (events,):
        run = simulate(seed=seed, events=length, confidence=_CONFIDENCE)
        findings = [_compare(measure, x, run, goal, exact) for measure, x in claims.items()]
        if all(finding.verdict != "unresolved" for finding in findings):
            break
    rule = "lie within intervals no wider than" if exact else "be right to"
    notes = [f"Values must {rule} {100 * goal:g} percent.", run.status]
    if any(finding.verdict == "unresolved" for finding in findings):
        notes.append("Raise events= or tolerance= to resolve the rest.")
    return Report._of("the exact solution" if exact else "the decomposition", findings, notes)


def _compare(measure: str, claimed: float, run: Simulation, goal: float, exact: bool) -> Finding:
    with holding_warnings() as doubts:
        found, low, high = run[measure]
    half, allowed = max(high - found, found - low), goal * abs(found)
    gap = abs(claimed - found) - 1e-9 * abs(found)  # a constant has rounding errors too
    verdict: Verdict = "unresolved"
    if not doubts and gap > half + (0 if exact else allowed):
        verdict = "differs"
    elif not doubts and half + (0 if exact else gap) <= allowed:
        verdict = "agrees"
    return Finding(measure, sympy.Float(claimed, 6), sympy.Float(found, 6), verdict)
