"""A measure by a drift identity or a product form."""

from symq._algebra.nodes import Expr
from symq._chain.derive.closed_form import Derived, OutOfClassError
from symq._chain.states.system import System


def proved_formula(system: System, measure: Expr) -> Derived:
    raise OutOfClassError("no drift identity or product form fits")
