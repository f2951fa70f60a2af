"""Values at which to verify a symbolic result."""

import math
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice

import sympy

from symq._algebra.conditions import Condition, candidate_values
from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import Values, value
from symq._algebra.rings import Z
from symq._errors import ConditionError, InputError, SymqError, listing
from symq._families.batch.queue.parameters import BatchParameters
from symq._laws.counts.laws import Geometric, ShiftedGeometric
from symq._laws.counts.unspecified import Unspecified


def stand_ins(design: BatchParameters) -> tuple[BatchParameters, dict[Expr, Expr]]:
    """Put a geometric law for each unspecified one, and return the moments that this implies."""
    moments: dict[Expr, Expr] = {}

    def example(law: Unspecified, kind: type[Geometric | ShiftedGeometric]) -> object:
        found = kind(law._arguments[0])
        moments.update(law._stand_in(found))
        return found

    if not any(isinstance(law, Unspecified) for law in design.laws):
        return design, moments
    arrivals = design.arrivals
    if isinstance(arrivals, Unspecified):
        arrivals = example(arrivals, Geometric)  # type: ignore[assignment]
    laws = design.services if design.sized else [design.service.at(design.capacity, full=True)]
    services = [example(s, ShiftedGeometric) if isinstance(s, Unspecified) else s for s in laws]
    return design.with_laws(arrivals, services if design.sized else services[0]), moments


def pick_values(
    design: BatchParameters,
    symbols: Sequence[Expr],
    given: Values,
    conditions: Sequence[Condition],
    accept: Callable[[dict[Expr, Fraction]], bool],
) -> dict[Expr, Fraction]:
    """Return values that meet the conditions and are accepted, keeping those that are given."""
    draw, failure = random.Random(0), None
    whole = set(parameters_in([design.capacity, design.threshold]))
    for law in design.laws:
        with suppress(InputError):  # a law may need its size first
            powers = sympy.Matrix(law._matrix()).atoms(sympy.Pow)
            whole |= {s for power in powers if power.has(Z) for s in power.exp.free_symbols}
    for values in islice(candidate_values(symbols, given), 200):
        for symbol in whole & set(values) - set(given):
            values[symbol] = Fraction(min(math.ceil(values[symbol]) + 1, 5))
        for condition in [*conditions] * 8:
            sides = parameters_in([condition.larger, condition.smaller])
            free = [s for s in sides if s in values and s not in given and s not in whole]
            if free and all(s in values for s in sides) and not condition.holds(values):
                symbol = draw.choice(free)
                values[symbol] *= Fraction(5, 2) ** (1 if condition.larger.has(symbol) else -1)
        try:
            if accept(values):
                return values
        except SymqError as error:
            failure = error
    if failure is not None and all(symbol in given for symbol in symbols):
        raise failure
    raise ConditionError(
        f"found no values for {listing(s for s in symbols if s not in given)} that suit the model; "
        "pass some to verify()."
    )


def implied(moments: dict[Expr, Expr], values: Values, given: Values) -> dict[Expr, Fraction]:
    """Add the higher moments of the stand-ins to some values."""
    if clash := [symbol for symbol in moments if symbol in given]:
        raise InputError(f"verify() picks a law and so {listing(clash)}; give only the means.")
    return {**values, **{s: value(m, values) for s, m in moments.items()}}


def values_note(values: Values, moments: dict[Expr, Expr], without: Sequence[Expr]) -> list[str]:
    fixed = [f"{s} = {v}" for s, v in values.items() if s not in without and s not in moments]
    notes = [f"Values: {listing(fixed)}."] if fixed else []
    return notes + ["Geometric laws stand in for the unspecified ones."] * bool(moments)
