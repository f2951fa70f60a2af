"""The leading term in heavy traffic, without the kernel.

As the drift D = -s (1 - rho) + ... vanishes, the level times 1 - rho tends to an exponential law
with the mean V / (2 s), and forgets the phase. V is the variance rate of the level at load 1.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy

from symq._algebra.expansion_point import HEAVY, LOAD
from symq._algebra.extension import Extension
from symq._algebra.field import Field, is_zero
from symq._algebra.nodes import NIL, ONE, Expr, Mean, substitute
from symq._algebra.power_series import expand_formula
from symq._algebra.truncation import Term, Truncation
from symq._algebra.zero_forms import shortest
from symq._chain.levels.drift import PhaseClass, closed_phases
from symq._chain.levels.law import RepeatingChain
from symq._chain.states.far import IrregularError
from symq._chain.states.levels import Levels, far_terms
from symq._errors import InputError
from symq._model.load import Lead, expand_leads


def leading_terms(
    chain: RepeatingChain, place: Mapping[Expr, Expr], measure: Expr, order: int
) -> Truncation | None:
    """Return a series that is right as far as the leading terms decide it, if they decide any."""
    levels, classes = chain.levels, closed_phases(chain.levels)
    if len(classes) != 1 or not _gets_far(chain, classes[0]):
        return None
    try:
        if any(is_zero(_at_one(substitute(rate, place))) for rate in chain.cut.rates):
            return None
        rewards = {mean: far_terms(levels, mean.args[0])[1] for mean in measure.atoms(Mean)}
        if any(b != 1 for own in rewards.values() for terms in own for _, b in terms):
            return None
        scale, law = _limit(levels, place, classes[0])
        if scale is None:
            return None
        leads: dict[Expr, list[Lead]] = {}
        for mean, own in rewards.items():
            k = max((k for terms in own for k, _ in terms), default=None)
            parts = (p * _at_one(own[i].get((k or 0, ONE), NIL)) for i, p in law.items())
            lead = sympy.Add(*parts) * math.factorial(k or 0) * scale ** (k or 0)
            _at_one(mean.args[0])  # a pole at load 1 would lift the lower terms
            leads[mean] = [(-(k or 0), [lead])]
    except (IrregularError, InputError):
        return None
    series = expand_leads(measure, leads, order)
    return series and replace(series, terms=tuple(map(_shortened, series.terms)))


def _gets_far(chain: RepeatingChain, members: list[int]) -> bool:
    """Say whether there is one closed class of states, in which the level can rise for ever.

    A climb past as many jumps as there are phases repeats a phase, and so can be repeated.
    """
    levels, height = chain.levels, (len(chain.levels.phases) + 1) * chain.reach
    graph = chain.cut_above(2 * height)
    labels, closed = graph.closed_classes(np.ones(len(graph.rates), bool))
    tops = graph.states[:, levels.column]
    high = graph.states[(labels == labels[closed[0]]) & (tops >= tops.max() - height)]
    return len(closed) == 1 and any(levels.locate(tuple(s))[1] in members for s in high.tolist())


def _shortened(term: Term) -> Term:
    field = Extension([term.coefficient], [{}])
    return replace(
        term, coefficient=field.to_sympy(shortest(field, field.convert(term.coefficient)))
    )


def _limit(
    levels: Levels, place: Mapping[Expr, Expr], members: list[int]
) -> tuple[Expr | None, dict[int, Expr]]:
    """Return V / (2 s), and the law of the phases at load 1."""
    steps = {key: substitute(rate, place) for key, rate in levels.steps.items()}
    field = Field(steps.values())
    drift = field.to_sympy(PhaseClass(field, replace(levels, steps=steps), members).drift)
    small = HEAVY.field([drift])
    slope = expand_formula(small, HEAVY, drift, 1)
    full = replace(levels, steps={key: _at_one(rate) for key, rate in steps.items()})
    field = Field(full.steps.values())
    if slope.start != 1:
        return None, {}
    phases = PhaseClass(field, full, members)
    if field.vanishes(variance := phases.variance()):
        return None, {}
    law = dict(zip(members, map(field.to_sympy, phases.law), strict=True))
    return -field.to_sympy(variance) / (2 * small.to_sympy(slope.terms[0])), law


def _at_one(expr: Expr) -> Expr:
    return substitute(expr, {LOAD: ONE})
