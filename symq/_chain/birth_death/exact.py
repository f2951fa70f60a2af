"""A measure by a product formula."""

from symq._algebra.nodes import Expr
from symq._chain.derive.closed_form import Derived, OutOfClassError
from symq._chain.states.system import System


def product_formula(system: System, measure: Expr) -> Derived:
    raise OutOfClassError("it has no product formula")
