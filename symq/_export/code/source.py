"""A formula as a function in another language."""

import keyword
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.c import C99CodePrinter

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr
from symq._errors import InputError, listing, quote, unknown, warn
from symq._export.code.float_check import Failure, FloatCheck
from symq._export.code.floats import Body, for_floats, without_cancellation
from symq._export.code.printers import printer
from symq._export.code.scaling import may_leave_range, scaled_steps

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
_CALLED = {
    "exp2",
    "pow2",
    "log2",
    "expm1",
    "log1p",
    "sign",
    "copysign",
    "lgamma",
    "gammaln",
    "Base",
}
_SCALED = "Quantities are kept as m * 2^e, so that no power overflows or underflows."


@dataclass(frozen=True)
class _Function:
    name: str
    arguments: list[str]
    steps: list[tuple[str, str]]
    value: str
    tests: list[str]
    comment: list[str]

    def uses(self, text: str) -> bool:
        return any(text in part for part in (self.value, *self.tests, *dict(self.steps).values()))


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
    taken = {name, *(() if key in ("numpy", "mathematica") else _CALLED)}

    def fresh(text: str) -> Expr:
        taken.add(text := _legal(text, key, taken))
        return sympy.Symbol(text)

    legal = {symbol: fresh(symbol.name) for symbol in symbols}
    sides = [side for c in conditions for side in (c.larger, c.smaller)]
    if any(expr.has(sympy.oo) for expr in (formula, *sides)):
        raise InputError("a result that holds inf has no code; use latex() or as_expr().")
    laws = {call.name for expr in (formula, *sides) for call in expr.atoms(AppliedUndef)}
    if laws and key != "mathematica":
        raise InputError(f"{key} has no form for the unknown laws; specify them.")
    # A law named D or Quit must not call Mathematica's own.
    heads = {law: sympy.Function(fresh(law).name) for law in sorted(laws)}

    def renamed(expr: Expr) -> Expr:
        expr = expr.xreplace(legal)
        if not heads:
            return expr
        return expr.replace(lambda f: isinstance(f, AppliedUndef), lambda f: heads[f.name](*f.args))

    with sympy.evaluate(False):
        formula = renamed(formula)
        conditions = [
            replace(c, larger=renamed(c.larger), smaller=renamed(c.smaller)) for c in conditions
        ]
    steps, failure, notes = Body(formula), None, list(comment)
    try:
        if key != "mathematica":
            probe = FloatCheck(formula, list(legal.values()), conditions)
            steps, failure = _best_steps(formula, probe, fresh)
            notes += [_SCALED] * bool(steps.before)
            notes += ["Its accuracy in floating point is untested."] * (not probe.points)
        show = printer(key, ordered=not steps.before)
        lines = [(str(step), show(expr)) for step, expr in steps.before]
        value, tests = show(steps.result), _tests(key, conditions)
    except NotImplementedError:
        raise InputError(f"{key} has no form for the unknown laws; specify them.") from None
    except InputError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:  # as for log(x - x), from a file
        raise InputError(
            f"a part of the formula is not a real number in floats ({quote(error)}); use as_expr()."
        ) from error
    if failure:
        notes.append(f"Caution: {_caveat(failure, list(legal.values()))}.")
    notes = [note.replace("Padé", "Pade") for note in notes]
    # Nothing may end a comment early, or join the next line to it.
    notes = [re.sub(r"[^ -~]|\\|\?\?|(?<=\*)(?=\))|(?<=\()(?=\*)", " ", line) for line in notes]
    function = _Function(name, list(map(str, legal.values())), lines, value, tests, notes)
    if key != "numpy" and name in _CALLED and function.uses(f"{name}("):
        raise InputError(f'the code calls {quote(name)}; try a name such as "meanQueue".')
    if failure:
        warn(f"{_caveat(failure, symbols)}; calling the result itself is exact.")
    return _LANGUAGES[key](function)


def _best_steps(
    formula: Expr, probe: FloatCheck, fresh: Callable[[str], Expr]
) -> tuple[Body, Failure | None]:
    """Prefer the formula as it reads, unless scaling it is safer."""
    formula, tried = without_cancellation(formula), []
    if not may_leave_range(formula):
        plain = Body(for_floats(formula))
        tried.append((plain, probe.failure(plain)))
    if not tried or (tried[0][1] and tried[0][1].out_of_range):
        scaled = scaled_steps(formula, fresh)
        tried.append((scaled, probe.failure(scaled)))
    return min(tried, key=lambda pair: pair[1].count if pair[1] else 0)


def _caveat(failure: Failure, symbols: Sequence[Expr]) -> str:
    values = [f"{symbol} = {x:g}" for symbol, x in zip(symbols, failure.point, strict=True)]
    place = f" at {listing(values, len(values))}, and may do worse elsewhere" if values else ""
    if math.isinf(failure.error):
        return f"in floating point this code gives no finite number{place}"
    return f"in floating point this code has a relative error of about {failure.error:.0e}{place}"


def _tests(language: str, conditions: Sequence[Condition]) -> list[str]:
    show, tests = printer(language), []
    floor = {"numpy": "numpy.floor({})", "mathematica": "Floor[{}]"}.get(language, "floor({})")
    for c in conditions:
        if language in ("julia", "matlab"):
            tests += [f"{show(for_floats(x))} >= 0" for x in _radicands(c.larger - c.smaller)]
        larger, smaller = (
            show(side if language == "mathematica" else for_floats(side))
            for side in (c.larger, c.smaller)
        )
        tests.append(f"{larger} {c.sign} {smaller}")
        tests += [f"{larger} == {floor.format(larger)}"] * c.whole
    return list(dict.fromkeys(tests))


def _radicands(expr: Expr) -> Iterator[Expr]:
    """Yield what lies under a root or a logarithm, inner first.

    Where that is negative Julia raises, and MATLAB goes on in complex numbers.
    """
    for node in sympy.postorder_traversal(expr):
        root = node.is_Pow and node.exp.is_Rational and not node.exp.is_Integer
        if (root or isinstance(node, sympy.log)) and node.free_symbols:
            yield node.args[0]


def _legal(name: str, language: str, taken: set[str]) -> str:
    letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
    text = re.sub("[^A-Za-z0-9]+", "" if language == "mathematica" else "_", "".join(letters))
    if not text[:1].isalpha() or (language == "mathematica" and text[0].isupper()):
        text = f"v{text}"  # Mathematica's own names are capitalised
    while text in _RESERVED or text in taken:
        text += "0" if language == "mathematica" else "_"
    return text


def _numpy(f: _Function) -> str:
    imports = ["import functools"] * f.uses("functools.")
    body = [f"{x} = numpy.asarray({x}, dtype=float)" for x in f.arguments]
    body += [f"{step} = {text}" for step, text in f.steps]
    value = f.value
    imports += ["import numpy", *["import scipy.special"] * f.uses("scipy.")]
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
    lines += [f"    const double {step} = {text};" for step, text in f.steps]
    return "\n".join([*lines, f"    return {f.value};", "}", ""])


def _julia(f: _Function) -> str:
    lines = [*(f"# {line}" for line in f.comment), f"function {f.name}({', '.join(f.arguments)})"]
    lines += [f"    {x} = float({x})" for x in f.arguments]
    lines += [f"    ({' && '.join(f.tests)}) || return NaN"] * bool(f.tests)
    # Julia's factorial takes no floats.
    lines += ["    factorial(n) = prod(1.0:n)"] * f.uses("factorial(")
    # Julia is slow to compile long sums of broadcasts, and the steps are for scalars.
    lines += [f"    {step} = {re.sub(r' [.](?=[*/^] )', ' ', text)}" for step, text in f.steps]
    return "\n".join([*lines, f"    return {f.value}", "end", ""])


def _matlab(f: _Function) -> str:
    lines = [f"function value = {f.name}({', '.join(f.arguments)})"]
    lines += [f"    % {line}" for line in f.comment]
    lines += [f"    {x} = double({x});" for x in f.arguments]
    if f.tests:
        # Only the valid entries are worked out, since a factorial raises at the others.
        valid = " & ".join(f"({test.replace('!=', '~=')})" for test in f.tests)
        lines.append(f"    value = NaN(size({' + '.join(f.arguments) or 0}));")
        lines.append(f"    valid = true(size(value)) & {valid};")
        lines += [f"    {x} = {x} + zeros(size(value)); {x} = {x}(valid);" for x in f.arguments]
    lines += [f"    {step} = {text};" for step, text in f.steps]
    lines.append(f"    value{'(valid)' * bool(f.tests)} = {f.value};")
    return "\n".join([*lines, "end", ""])


def _mathematica(f: _Function) -> str:
    value = f"ConditionalExpression[{f.value}, {' && '.join(f.tests)}]" if f.tests else f.value
    head = f"{f.name}[{', '.join(f'{x}_' for x in f.arguments)}]"
    return "\n".join([*(f"(* {line} *)" for line in f.comment), f"{head} := {value}", ""])


_LANGUAGES: dict[str, Callable[[_Function], str]] = {
    "numpy": _numpy,
    "c": _c,
    "julia": _julia,
    "matlab": _matlab,
    "mathematica": _mathematica,
}
