"""A measure by the kernel of the repeating levels."""

from symq._algebra.nodes import Expr
from symq._chain.derive.closed_form import Derived, OutOfClassError
from symq._chain.states.system import System


def kernel_formula(system: System, measure: Expr) -> Derived:
    raise OutOfClassError("its levels do not repeat")
