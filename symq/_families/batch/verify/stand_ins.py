"""Geometric laws that stand in for unspecified ones, so that a result can be verified."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

import sympy

from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import Values, value
from symq._algebra.rings import Z
from symq._errors import InputError, listing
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


def counts_of(design: BatchParameters) -> set[Expr]:
    """Return the symbols that take whole values only: sizes, and exponents of z."""
    whole = set(parameters_in([design.capacity, design.threshold]))
    for law in design.laws:
        with suppress(InputError):  # a law may need its size first
            powers = sympy.Matrix(law._matrix()).atoms(sympy.Pow)
            whole |= {s for power in powers if power.has(Z) for s in power.exp.free_symbols}
    return whole


def implied(moments: Mapping[Expr, Expr], values: Values) -> dict[Expr, Fraction]:
    """Add the higher moments of the stand-ins to some values."""
    return {**values, **{s: value(m, values) for s, m in moments.items()}}


def standing_in(moments: Mapping[Expr, Expr], given: Values) -> list[str]:
    """Return the note for a report. The stand-ins leave no moment to choose."""
    if clash := [symbol for symbol in moments if symbol in given]:
        raise InputError(f"verify() picks a law and so {listing(clash)}; give only the means.")
    return ["Geometric laws stand in for the unspecified ones."] * bool(moments)
