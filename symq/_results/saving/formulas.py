"""Formulas and exact numbers as JSON. A formula is a tree, so that nothing is parsed or lost."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from symq._algebra.nodes import Expr, power
from symq._algebra.numbers import to_fraction, to_rational
from symq._errors import InputError, quote
from symq._export.text import digits_of

_OPERATIONS = {"+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow} | {
    name.lower(): getattr(sympy, name) for name in ("exp", "log", "Min", "Max", "Abs", "factorial")
}
_NAMES = {function: name for name, function in _OPERATIONS.items()}
_CONSTANTS = {"inf": sympy.oo, "pi": sympy.pi, "e": sympy.E, "nan": sympy.nan}


def write_number(number: Fraction) -> str:
    below = f"/{digits_of(number.denominator)}" if number.denominator != 1 else ""
    return digits_of(number.numerator) + below


def read_number(text: str) -> Fraction:
    if not re.fullmatch("-?[0-9]+(/[0-9]+)?", text):
        raise ValueError(f"{quote(text)} is no number")
    top, _, bottom = text.partition("/")
    return Fraction(int(Decimal(top)), int(Decimal(bottom or 1)))  # past the limit of int()


def write_formula(expr: Expr) -> Any:
    if expr.is_Rational:
        return write_number(to_fraction(expr))
    if expr.is_Float:
        return ["float", write_number(to_fraction(sympy.Rational(expr))), expr._prec]
    if expr.is_Symbol:
        known = getattr(expr, "_assumptions_orig", {})
        assumed = {name: bool(truth) for name, truth in known.items() if name != "commutative"}
        return ["symbol", expr.name, *([assumed] if assumed else [])]
    if expr.func in _NAMES:
        return [_NAMES[expr.func], *map(write_formula, expr.args)]
    if isinstance(expr, AppliedUndef):
        return ["function", expr.name, *map(write_formula, expr.args)]
    for name, constant in _CONSTANTS.items():
        if expr is constant:
            return [name]
    raise InputError(f"{quote(expr)} has no saved form; export it with latex() or as_expr().")


def read_formula(tree: Any) -> Expr:
    if isinstance(tree, str):
        return to_rational(read_number(tree))
    head, *rest = tree
    if head == "float":
        if not 0 < rest[1] < 10**7:
            raise ValueError("a precision is out of range")
        return sympy.Float(to_rational(read_number(rest[0])), precision=rest[1])
    if head == "symbol":
        return sympy.Symbol(rest[0], **dict(*rest[1:]))
    if head == "function":
        return sympy.Function(rest[0])(*map(read_formula, rest[1:]))
    if head in _CONSTANTS:
        return _CONSTANTS[head]
    parts = [read_formula(part) for part in rest]
    if head == "^" and parts[0].is_number:
        power(*parts)  # refuses what is too large to work out
    return _OPERATIONS[head](*parts, evaluate=False)
