"""A measure in closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import Values, value
from symq._export.latex import formula_latex
from symq._export.text import formula_text
from symq._results.report import Report
from symq._results.symbolic import Symbolic


@dataclass(frozen=True, repr=False, eq=False)
class Formula(Symbolic):
    """A closed form. Call it with values to evaluate it, which raises outside its `conditions`."""

    _formula: Expr
    _approximation: str  # empty for an exact formula
    _verifier: Callable[[Expr, Values], Report]

    def verify(self, values: object = None, /, **keywords: object) -> Report:
        """Compare with a numeric route, at the values given. Those left out are picked."""
        return self._verifier(self._formula, self._values(values, keywords))

    def _expr(self) -> Expr:
        return self._formula

    def _text(self) -> str:
        return f"{self.measure} {'~' if self._approximation else '='} {formula_text(self._formula)}"

    def _latex(self, notebook: bool) -> str:
        return formula_latex(self.measure, self._formula, bool(self._approximation), notebook)

    def _nature(self) -> str:
        return f"Approximate: {self._approximation}" if self._approximation else "Exact"

    def _needed(self) -> list[Expr]:
        # A condition on a symbol that the formula lacks must not go unchecked.
        sides = (side for c in self._conditions for side in (c.larger, c.smaller))
        return parameters_in([self._formula, *sides])

    def _evaluate(self, points: list[Values]) -> list[Fraction]:
        return [value(self._formula, values) for values in points]
