"""A formula as a function in another language, by SymPy's printers."""

import keyword
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.octave import OctaveCodePrinter

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr
from symq._errors import InputError, quote, unknown
from symq._export.floats import for_floats
from symq._export.text import formula_text

_RESERVED = {
    *keyword.kwlist,
    *C99CodePrinter.reserved_words,
    *["numpy", "scipy", "prod", "functools", "float", "value", "valid", "main"],
    *["NAN", "NaN", "Inf", "I", "M_PI"],
    *["M_E", "exp", "log", "sqrt", "cbrt", "pow", "min", "max", "fmin", "fmax", "abs", "fabs"],
    *["floor", "gamma", "tgamma", "factorial", "pi", "e", "end", "function", "begin", "let"],
    *["local", "module", "macro", "quote", "using", "export", "elseif", "catch", "true", "false"],
    *["otherwise", "parfor", "persistent", "classdef", "spmd", "baremodule", "bool", "size"],
    *["zeros", "double", "asm", "typeof", "linux", "unix", "HUGE_VAL", "INFINITY", "NULL"],
    *["isa", "ccall"],
}
_MATH_H = {"y0", "y1", "yn", "j0", "j1", "jn", "nan", "erf", "sin", "cos", "tan", "round", "ceil"}


@dataclass(frozen=True)
class _Function:
    name: str
    arguments: list[str]
    value: str
    tests: list[str]
    comment: list[str]


def source_code(
    language: object,
    name: object,
    formula: Expr,
    symbols: Sequence[Expr],
    conditions: Sequence[Condition],
    comment: Sequence[str],
) -> str:
    key = str(language).strip().lower()
    if key not in _LANGUAGES:
        raise unknown("language", str(language), _LANGUAGES)
    if not isinstance(name, str) or _legal(name, key, _MATH_H) != name:
        raise InputError(f'{quote(name)} cannot name a function; try one such as "meanQueue".')
    legal: dict[Expr, Expr] = {}
    for symbol in symbols:
        legal[symbol] = sympy.Symbol(_legal(symbol.name, key, {name, *map(str, legal.values())}))
    printer, layout = _LANGUAGES[key]

    def show(expr: Expr) -> str:
        with sympy.evaluate(False):
            renamed = expr.xreplace(legal)
        try:
            return str(printer().doprint(renamed if key == "mathematica" else for_floats(renamed)))
        except NotImplementedError:
            raise InputError(f"{key} has no form for the unknown laws; specify them.") from None

    tests = []
    for condition in conditions:
        larger, sign = show(condition.larger), condition.sign
        tests.append(f"{larger} {sign} {show(condition.smaller)}")
        if condition.whole:
            floor = {"numpy": "numpy.floor({})", "mathematica": "Floor[{}]"}.get(key, "floor({})")
            tests.append(f"{larger} == {floor.format(larger)}")
    # Nothing may end a comment early, or join the next line to it.
    lines = [re.sub(r"[^ -~]|\\|\?\?|(?<=\*)(?=\))|(?<=\()(?=\*)", " ", line) for line in comment]
    return layout(_Function(name, list(map(str, legal.values())), show(formula), tests, lines))


def _legal(name: str, language: str, taken: set[str]) -> str:
    letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
    text = re.sub("[^A-Za-z0-9]+", "" if language == "mathematica" else "_", "".join(letters))
    if not text[:1].isalpha() or (language == "mathematica" and text[0].isupper()):
        text = f"v{text}"  # Mathematica's own names are capitalised
    while text in _RESERVED or text in taken:
        text += "0" if language == "mathematica" else "_"
    return text


def _numpy(f: _Function) -> str:
    imports = ["import functools"] * ("functools." in f.value + "".join(f.tests))
    body = [f"{x} = numpy.asarray({x}, dtype=float)" for x in f.arguments]
    value = f.value.replace("math.factorial", "scipy.special.factorial")
    imports += ["import numpy", *["import scipy.special"] * ("scipy." in value)]
    if f.tests:
        body.append(f"valid = {' & '.join(f'({test})' for test in f.tests)}")
        value = f"numpy.where(valid, {value}, numpy.nan)[()]"
    lines = [*imports, "", "", *(f"# {line}" for line in f.comment)]
    lines.append(f"def {f.name}({', '.join(f.arguments)}):")
    return "\n".join([*lines, *(f"    {line}" for line in (*body, f"return {value}")), ""])


def _c(f: _Function) -> str:
    arguments = ", ".join(f"double {x}" for x in f.arguments) or "void"
    lines = ["#include <math.h>", "", *(f"// {line}" for line in f.comment)]
    lines.append(f"double {f.name}({arguments}) {{")
    lines += [f"    if (!({' && '.join(f.tests)})) return NAN;"] * bool(f.tests)
    return "\n".join([*lines, f"    return {f.value};", "}", ""])


def _julia(f: _Function) -> str:
    lines = [*(f"# {line}" for line in f.comment), f"function {f.name}({', '.join(f.arguments)})"]
    lines += [f"    {x} = float({x})" for x in f.arguments]
    lines += [f"    ({' && '.join(f.tests)}) || return NaN"] * bool(f.tests)
    # Julia's factorial takes no floats.
    lines += ["    factorial(n) = prod(1.0:n)"] * ("factorial(" in f.value)
    return "\n".join([*lines, f"    return {f.value}", "end", ""])


def _matlab(f: _Function) -> str:
    lines = [f"function value = {f.name}({', '.join(f.arguments)})"]
    lines += [f"    % {line}" for line in f.comment]
    lines += [f"    {x} = double({x});" for x in f.arguments]
    lines.append(f"    value = {f.value};")
    if f.tests:
        valid = " & ".join(f"({test.replace('!=', '~=')})" for test in f.tests)
        lines.append(f"    value = value + 0 ./ ({valid});  % NaN where it does not hold")
    return "\n".join([*lines, "end", ""])


def _mathematica(f: _Function) -> str:
    value = f"ConditionalExpression[{f.value}, {' && '.join(f.tests)}]" if f.tests else f.value
    head = f"{f.name}[{', '.join(f'{x}_' for x in f.arguments)}]"
    return "\n".join([*(f"(* {line} *)" for line in f.comment), f"{head} := {value}", ""])


class _Decimals:
    """Print a float so that it reads back the same, where SymPy would keep 15 digits."""

    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))


class _Exact(MCodePrinter):  # type: ignore[misc]
    def _print_Integer(self, number: Expr) -> str:
        return formula_text(number)

    _print_Rational = _print_Integer

    def _print_Float(self, number: Expr) -> str:
        return formula_text(number).replace("e+", "e").replace("e", "*^")


def _printer(base: Any) -> Callable[[], Any]:
    kind = type(base.__name__, (_Decimals, base), {})
    return lambda: kind({"strict": True})


_LANGUAGES: dict[str, tuple[Callable[[], Any], Callable[[_Function], str]]] = {
    "numpy": (_printer(NumPyPrinter), _numpy),
    "c": (_printer(C99CodePrinter), _c),
    "julia": (_printer(JuliaCodePrinter), _julia),
    "matlab": (_printer(OctaveCodePrinter), _matlab),
    "mathematica": (_Exact, _mathematica),
}
