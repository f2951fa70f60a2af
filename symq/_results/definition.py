"""A named quantity of a result."""

from dataclasses import dataclass

from symq._algebra.nodes import Expr


@dataclass(frozen=True, repr=False)
class Definition:
    """What a name in a result stands for. It prints as the clause after "where".

    Attributes
    ----------
    symbol
        The name, as a SymPy symbol.
    expr
        Its node in the result's `as_expr()`. For the variable of a sum, that is the set of zeros.
    polynomials
        Those of the clause, in its order, as SymPy expressions that use the other names.
    """

    symbol: Expr
    expr: Expr
    polynomials: tuple[Expr, ...]
    _clause: str

    def __repr__(self) -> str:
        return self._clause
