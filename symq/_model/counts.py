"""The symbols of a model that are counts, and solves at whole values of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import sympy

from symq._algebra.nodes import Expr, Variable, parameters_in, switches
from symq._algebra.numbers import Interval, Values, to_rational
from symq._checks.formula_by_solves import Probe
from symq._errors import SymqError


def find_counts(
    symbols: Sequence[Expr], formulas: Sequence[Expr], subs: Callable[[dict[Expr, Expr]], object]
) -> list[Expr]:
    """Return the symbols that a model accepts at whole values only, or compares with a state.

    The model is asked, so that its own checks of slots, phases and sizes are the one authority.
    """

    held: dict[Expr, Expr] = {}  # the counts so far, as some checks wait until the sizes are known

    def accepts(symbol: Expr, number: Expr) -> bool:
        try:
            subs(held | {symbol: number})
        except SymqError:
            return False
        return True

    def hold_if_whole(symbol: Expr) -> bool:
        for n in map(sympy.Integer, (3, 1, 8)):
            if accepts(symbol, n + sympy.Rational(1, 7)):
                return False
            if accepts(symbol, n) and accepts(symbol, n + 1):
                held[symbol] = n
                return True
        return False

    while any(hold_if_whole(symbol) for symbol in symbols if symbol not in held):
        pass
    gaps = (gap for formula in formulas for gap in switches(formula) if gap.has(Variable))
    levels = {s for gap in gaps if _counts_up(gap) for s in parameters_in([gap])}
    return [symbol for symbol in symbols if symbol in held or symbol in levels]


def _counts_up(gap: Expr) -> bool:
    """Say whether a comparison is of whole multiples, as X < c and min(X, c) are."""
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(gap)]
    return all(size.is_Integer and (rest.is_Symbol or rest == 1) for size, rest in terms)


def at_whole_numbers(
    probe: Probe, counts: Sequence[Expr], sized: Callable[[dict[Expr, Expr]], Probe]
) -> Probe:
    """Return a probe that fills in the counts first, as they decide the states of a model."""
    if not counts:
        return probe

    @cache
    def member(*sizes: Expr) -> Probe:
        return sized(dict(zip(counts, sizes, strict=True)))

    def solver(thrifty: bool) -> Callable[[Values, int], Interval]:
        def enclose(values: Values, bits: int) -> Interval:
            own = member(*(to_rational(values[count]) for count in counts))
            rates = {symbol: x for symbol, x in values.items() if symbol not in counts}
            return ((thrifty and own.thrifty) or own.enclose)(rates, bits)

        return enclose

    return replace(
        probe,
        symbols=parameters_in([*probe.symbols, *counts]),
        enclose=solver(False),
        thrifty=probe.thrifty and solver(True),
        whole=counts,
    )
