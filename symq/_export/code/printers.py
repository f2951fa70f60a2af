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
from symq._export.code.floats import TargetFunction
from symq._export.text import formula_text

_COMPARISONS = {"Zero": "({} == 0)", "Positive": "({} > 0)"}
_FORMS = {
    "numpy": {
        "Zero": "numpy.where({} == 0, 1.0, 0.0)",
        "Positive": "numpy.where({} > 0, 1.0, 0.0)",
        "max": "numpy.maximum({}, {})",
        "factorial": "scipy.special.factorial({})",
        "logfactorial": "scipy.special.gammaln({} + 1)",
    },
    "c": {
        "Zero": "({} == 0 ? 1.0 : 0.0)",
        "Positive": "({} > 0 ? 1.0 : 0.0)",
        "max": "fmax({}, {})",
        "abs": "fabs({})",
        "sign": "({0} == 0 ? 0.0 : copysign(1.0, {0}))",
        "logfactorial": "lgamma({} + 1)",
    },
    "julia": _COMPARISONS | {"logfactorial": "Base.sum(log, 2.0:({}); init=0.0)"},
    "matlab": _COMPARISONS | {"exp2": "pow2({})", "logfactorial": "gammaln({} + 1)"},
}
# Julia has no name e, and M_E and M_PI are not in standard C.
_CONSTANTS = {sympy.E: "exp(1)", sympy.pi: repr(math.pi)}
_BASES = {
    "numpy": NumPyPrinter,
    "c": C99CodePrinter,
    "julia": JuliaCodePrinter,
    "matlab": OctaveCodePrinter,
}


def printer(language: str, ordered: bool = True) -> Callable[[Expr], str]:
    """Return a function that prints. Sorting the terms of a long sum is slow, so it is optional."""
    if language == "mathematica":
        return lambda expr: str(_Exact({"strict": True}).doprint(expr))
    kind = type(_BASES[language].__name__, (_Floating, _BASES[language]), {"target": language})
    settings: dict[str, object] = {"strict": True, "order": None if ordered else "none"}
    if language == "c":
        settings["math_macros"] = {}
    return lambda expr: str(kind(dict(settings)).doprint(expr))  # the printer empties its dict


class _Floating:
    target: str

    def _print(self, expr: Any, **options: Any) -> str:
        name = type(expr).__name__
        if isinstance(expr, sympy.Function) and (form := _FORMS[self.target].get(name)):
            return form.format(*map(self._print, expr.args))
        if isinstance(expr, sympy.NumberSymbol) and self.target in ("c", "julia"):
            return _CONSTANTS[expr]
        if isinstance(expr, sympy.Min | sympy.Max) and self.target == "julia":
            return f"{name.lower()}({', '.join(map(self._print, expr.args))})"
        if isinstance(expr, TargetFunction):
            module = "numpy." * (self.target == "numpy")
            return f"{module}{name}({', '.join(map(self._print, expr.args))})"
        return str(super()._print(expr, **options))  # type: ignore[misc]

    def _print_Float(self, number: Expr) -> str:
        """Print it so that it reads back the same, where SymPy would keep 15 digits."""
        return repr(float(number))


class _Exact(MCodePrinter):  # type: ignore[misc]
    def _print_Integer(self, number: Expr) -> str:
        return formula_text(number)

    _print_Rational = _print_Integer

    def _print_Float(self, number: Expr) -> str:
        return formula_text(number).replace("e+", "e").replace("e", "*^")
