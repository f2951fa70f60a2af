"""One formula in another language, by SymPy's printers."""

import math
from collections.abc import Callable
from typing import Any

import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.octave import OctaveCodePrinter

from symq._algebra.nodes import Expr
from symq._export.code.floats import Routine, Rows, TargetFunction
from symq._export.code.routines import spelling
from symq._export.text import formula_text

_FORMS = {
    "numpy": {
        "Zero": "numpy.where({} == 0, 1.0, 0.0)",
        "Positive": "numpy.where({} > 0, 1.0, 0.0)",
        "only_if": "numpy.where({} == 1, 1.0, numpy.nan)",
        "Item": "{}[{}]",
        "max": "numpy.maximum({}, {})",
        "factorial": "scipy.special.factorial({})",
        "logfactorial": "scipy.special.gammaln({} + 1)",
    },
    "c": {
        "Zero": "({} == 0 ? 1.0 : 0.0)",
        "Positive": "({} > 0 ? 1.0 : 0.0)",
        "only_if": "({} == 1 ? 1.0 : NAN)",
        "Item": "{}[{}]",
        "max": "fmax({}, {})",
        "abs": "fabs({})",
        "sign": "({0} == 0 ? 0.0 : copysign(1.0, {0}))",
        "logfactorial": "lgamma({} + 1)",
    },
    "julia": {
        "Zero": "({} == 0 ? 1.0 : 0.0)",  # as false * NaN is 0
        "Positive": "({} > 0 ? 1.0 : 0.0)",
        "only_if": "({} == 1 ? 1.0 : NaN)",
        "Item": "{}[{} + 1]",
        "logfactorial": "Base.sum(log, 2.0:({}); init=0.0)",
    },
    "matlab": {
        "Zero": "({} == 0)",
        "Positive": "({} > 0)",
        "only_if": "(1 + 0/({}))",
        "Item": "{}({} + 1)",
        "exp2": "pow2({})",
        "logfactorial": "gammaln({} + 1)",
    },
}
# A row of a table, what separates two, and the table.
_TABLES = {
    "numpy": ("[{}]", ", ", "numpy.array([{rows}], float)"),
    "c": ("{}", ", ", "{width}, (const double[]){{{rows}}}"),
    "julia": ("Float64[{}]", ", ", "[{rows}]"),
    "matlab": ("{}", "; ", "[{rows}]"),
}
# Julia has no name e, and M_E and M_PI are not in standard C.
_CONSTANTS = {sympy.E: "exp(1)", sympy.pi: repr(math.pi)}
_BASES = {
    "numpy": NumPyPrinter,
    "c": C99CodePrinter,
    "julia": JuliaCodePrinter,
    "matlab": OctaveCodePrinter,
}


def printer(language: str, function: str, ordered: bool = True) -> Callable[[Expr], str]:
    """Return a function that prints. Sorting the terms of a long sum is slow, so it is optional."""
    own = {"target": language, "function": function}
    if language == "mathematica":
        return lambda expr: str(type("_Exact", (_Exact,), own)({"strict": True}).doprint(expr))
    kind = type(_BASES[language].__name__, (_Floating, _BASES[language]), own)
    settings: dict[str, object] = {"strict": True, "order": None if ordered else "none"}
    if language == "c":
        settings["math_macros"] = {}
    return lambda expr: str(kind(dict(settings)).doprint(expr))  # the printer empties its dict


class _Floating:
    target: str
    function: str  # whose routines the code calls

    def _print(self, expr: Any, **options: Any) -> str:
        name = type(expr).__name__
        if isinstance(expr, sympy.Function) and (form := _FORMS[self.target].get(name)):
            return form.format(*map(self._print, expr.args))
        if isinstance(expr, sympy.NumberSymbol) and self.target in ("c", "julia"):
            return _CONSTANTS[expr]
        if isinstance(expr, sympy.Min | sympy.Max) and self.target == "julia":
            return f"{name.lower()}({', '.join(map(self._print, expr.args))})"
        if isinstance(expr, Routine):
            arguments = ", ".join(map(self._print, expr.args))
            return f"{spelling(self.target, self.function, name)}({arguments})"
        if isinstance(expr, Rows):
            (row, gap, table), width = _TABLES[self.target], int(expr.args[0])
            cells = [self._print(cell) for cell in expr.args[1:]]
            rows = (
                row.format(", ".join(cells[k : k + width])) for k in range(0, len(cells), width)
            )
            return table.format(rows=gap.join(rows), width=width)
        if isinstance(expr, TargetFunction):
            module = "numpy." * (self.target == "numpy")
            return f"{module}{name}({', '.join(map(self._print, expr.args))})"
        return str(super()._print(expr, **options))  # type: ignore[misc]

    def _print_Float(self, number: Expr) -> str:
        """Print it so that it reads back the same, where SymPy would keep 15 digits."""
        return repr(float(number))


class _Exact(MCodePrinter):  # type: ignore[misc]
    function: str

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, Routine):
            name = spelling("mathematica", self.function, type(expr).__name__)
            return f"{name}[{', '.join(map(self._print, expr.args))}]"
        return str(super()._print(expr, **options))

    def _print_Integer(self, number: Expr) -> str:
        return formula_text(number)

    _print_Rational = _print_Integer

    def _print_Float(self, number: Expr) -> str:
        return formula_text(number).replace("e+", "e").replace("e", "*^")
