"""Rules with numeric rates, translated into a program for the compiled simulator."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from numeric.chains import program as code
from symq._algebra.nodes import Expr, Positive, Variable, Zero
from symq._algebra.numbers import log2, value
from symq._chain.states.rules import Rules
from symq._errors import InputError, quote

_JOINS = {
    sympy.Add: code.ADD,
    sympy.Mul: code.MULTIPLY,
    sympy.Pow: code.POWER,
    sympy.Min: code.MIN,
    sympy.Max: code.MAX,
}
_FUNCTIONS = {Positive: code.POSITIVE, Zero: code.ZERO, sympy.exp: code.EXP, sympy.log: code.LOG}


def compile_rules(space: Rules) -> code.Program:
    formulas, columns, rules = [space.where], [0], []
    for rule in space.rules:
        if rule.rate == 0:
            continue
        changes = sorted((space.variables.index(v), new) for v, new in rule.changes)
        rules.append(len(formulas))
        formulas += [rule.guard, rule.rate, *(new for _, new in changes)]
        columns += [0, 0, *(column for column, _ in changes)]
    programs = [list(_postfix(formula, space.variables)) for formula in formulas]
    return code.Program(
        np.array([operation for program in programs for operation, _ in program], np.int64),
        np.array([operand for program in programs for _, operand in program], float),
        np.cumsum([0, *map(len, programs)]),
        np.array([*rules, len(formulas)], np.int64),
        np.array(columns, np.int64),
        np.array([low for low, _ in space.ranges], float),
        np.array([np.inf if high is None else high for _, high in space.ranges], float),
    )


def _postfix(expr: Expr, variables: Sequence[Expr]) -> Iterator[tuple[int, float]]:
    if isinstance(expr, Variable):
        yield code.VARIABLE, variables.index(expr)
    elif not expr.has(Variable):
        number = value(expr, {})
        if number and abs(log2(number)) > 1000:
            raise InputError(f"{quote(expr)} is beyond floating point; rescale, or use solve().")
        yield code.CONSTANT, float(number)
    elif expr.is_Add and (whole := expr.primitive())[0].q != 1:
        # Whole numbers cancel exactly in floating point, and fractions do not.
        yield from _postfix(sympy.Mul(*whole, evaluate=False), variables)
    elif expr.func in _JOINS:
        yield from _postfix(expr.args[0], variables)
        for argument in expr.args[1:]:
            yield from _postfix(argument, variables)
            yield _JOINS[expr.func], 0
    else:
        argument = expr.args[0]
        if isinstance(expr, Positive | Zero):
            top, bottom = argument.as_numer_denom()
            argument = top if bottom.is_positive else sympy.Mul(top, bottom, evaluate=False)
        yield from _postfix(argument, variables)
        yield _FUNCTIONS[expr.func], 0
