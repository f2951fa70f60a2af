"""Which verb still works where another refuses, judged without solving anything."""

from symq._algebra.nodes import ONE, Expr, Mean, Positive, Zero, parameters_in, substitute
from symq._algebra.separable import JointError, by_variable
from symq._errors import InputError, SymqError
from symq._families.streams.chain import StreamChain, has_reward
from symq._families.streams.parameters import NUMBER, WAIT, StreamParameters
from symq._families.streams.rewards import pieces


def instead(design: StreamParameters, measure: Expr, ranges: bool = False) -> str:
    """Return the numeric verb that gives a measure, as the end of an error message."""
    solvable = is_solvable(design, substitute(measure, dict.fromkeys(levels_in(measure), ONE)))
    verb = "solve()" if solvable else "simulate()"
    verb += ", or curve() over a range of one of them" * (ranges and solvable)
    symbolic = design.symbols or parameters_in([measure])
    return f"give the symbols values and use {verb}" if symbolic else f"use {verb}"


def levels_in(measure: Expr) -> list[Expr]:
    """Return the symbols in comparisons, as the n of P[N = n]."""
    return parameters_in(measure.atoms(Positive, Zero))


def has_chain(design: StreamParameters, measure: Expr) -> bool:
    """Say whether a measure is a mean over the states of a chain, as light traffic needs."""
    try:
        StreamChain(design).measure(measure)
    except SymqError:
        return False
    return not levels_in(measure)


def require_apart(measure: Expr) -> None:
    """Refuse a mean that joins N and W, which no verb gives."""
    for mean in measure.atoms(Mean):
        try:
            by_variable(mean.args[0])
        except JointError:
            if mean.has(NUMBER) and mean.has(WAIT):
                raise InputError(
                    "N is seen in time and W by customers, so they have no joint law; keep them "
                    "apart, as in E[N]*E[W]."
                ) from None


def is_solvable(design: StreamParameters, measure: Expr) -> bool:
    """Constant times have no phases, and `solve` gives the law of one variable at a time."""
    if any(law._constant() is not None for law in design.arrivals):
        return False
    constant = any(law._constant() is not None for law in design.services)
    if constant and (design.servers != 1 or not has_reward(measure)):
        return False
    try:
        for mean in measure.atoms(Mean):
            for variable, term in by_variable(mean.args[0])[1].items():
                pieces(term, variable, whole=variable != WAIT)
    except SymqError:
        return False
    return True
