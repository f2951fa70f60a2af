"""A finite sum that SymPy evaluates as symq does."""

import sympy

from symq._algebra.nodes import Expr
from symq._algebra.numbers import to_rational, value


class FiniteSum(sympy.Sum):  # type: ignore[misc]
    """SymPy's own `evalf` may extrapolate a long sum, or stop at a small term before large ones."""

    def _eval_evalf(self, prec: int) -> Expr:
        if self.free_symbols:
            return None
        if self.has(sympy.I):
            return self.doit()._eval_evalf(prec)
        return sympy.Float(to_rational(value(self, {}, prec + 10)), precision=prec)


def with_finite_sums(expr: Expr) -> Expr:
    sums = (total for total in expr.atoms(sympy.Sum) if not total.has(sympy.oo))
    return expr.xreplace({total: FiniteSum(*total.args) for total in sums})
