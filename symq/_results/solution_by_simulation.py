"""A solution against a simulation of the model itself."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction

from symq._errors import InputError, concerning, holding_warnings
from symq._input.parameters import read_number
from symq._results.report import Finding, Report
from symq._results.simulation import SURE, Simulation
from symq._results.verdicts import SIMULATION, Tolerance, judge

_LENGTHS = (1_000_000, 8_000_000, 64_000_000)


def against_simulation(
    simulate: Callable[..., Simulation],
    claims: Mapping[str, Fraction],
    exact: bool,
    tolerance: object,
    seed: int,
    events: int | None,
) -> Report:
    with concerning("tolerance"):
        goal = read_number((0.02 if exact else 0.05) if tolerance is None else tolerance)
    if not 0 < goal < 1:
        raise InputError(f"tolerance lies between 0 and 1, as 0.05 does, not at {tolerance}.")
    rule = replace(SIMULATION, resolution=goal) if exact else Tolerance(goal, SIMULATION.digits)
    for length in _LENGTHS if events is None else (events,):
        run = simulate(seed=seed, events=length, confidence=SURE)
        findings = [_compare(measure, claim, run, rule) for measure, claim in claims.items()]
        if settled := all(finding.verdict != "unresolved" for finding in findings):
            break
    wording = "lie within intervals no wider than" if exact else "be right to"
    notes = [f"Values must {wording} {100 * float(goal):g} percent.", run.status]
    notes += [] if settled else ["Raise events= or tolerance= to resolve the rest."]
    return Report._of("the exact solution" if exact else "the decomposition", findings, notes)


def _compare(measure: str, claimed: Fraction, run: Simulation, rule: Tolerance) -> Finding:
    with holding_warnings() as doubts:
        found = run[measure]
    return judge(measure, claimed, Fraction(found.value), rule, math.inf if doubts else found._half)
