"""The generating functions, as formulas in z and the d(n)."""

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.nodes import NIL, ONE, Expr
from symq._algebra.rings import Z, add, as_row, total
from symq._batch.contents import Contents, Laws
from symq._batch.delay_transforms import DelayTransforms
from symq._batch.design import Design, pgf_of
from symq._batch.statistics import AUXILIARY, CONTENTS, DELAYS, require_defined
from symq._batch.unity import EPSILON
from symq._batch.unknowns import boundary_symbols, require_formula
from symq._errors import InputError, unknown
from symq._laws.base import Law
from symq._laws.unspecified import require_known

X, Y = sympy.symbols("x y")
_NAMES = (*CONTENTS, "S", "batch", "Q_idle", *DELAYS, "T", "V")


def read_variable(given: object) -> str:
    name = "V" if str(given).replace(" ", "") == "V(z,x,y)" else str(given).strip()
    if name in AUXILIARY:
        raise InputError(f"{name} has only probabilities, from solve(); use that.")
    if name not in _NAMES:
        raise unknown("variable", name, _NAMES)
    return name


def domain(name: str, capacity: int) -> list[Condition]:
    """Return where a formula holds. A polynomial does so everywhere."""
    places = [Z, X, Y] if name == "V" else [Z] * (name in (*CONTENTS, *DELAYS, "T"))
    low = NIL if name in ("W", "W1") and capacity > 1 else -ONE  # where T_c(z) has a real root
    return [Condition(*ends, strict=False) for z in places for ends in ((z, low), (ONE, z))]


def generating_function(design: Design, name: str) -> Expr:
    require_formula(design, {"V": [X, Y], "W": [EPSILON], "W1": [EPSILON]}.get(name, []))
    require_defined(name, design.queue)
    if design.rate == 0:
        raise InputError("nobody arrives, so the generating functions are 0/0; use solve().")
    laws = Laws(design.queue, lambda expr: expr)
    if isinstance(design.arrivals, Law):
        laws.use(design.arrivals._applied, {pgf_of(law): law._applied for law in design.services})
    contents = Contents(laws, [as_row(row) for row in boundary_symbols(design.queue)])
    if name in DELAYS:
        return require_known(DelayTransforms(contents).pgf(name))
    if name == "V":
        return require_known(contents.joint(Z, X, Y))
    if name in CONTENTS:
        return require_known(contents.pgf(name, Z))
    if name == "T":
        return require_known(contents.own_service(Z))
    idle, served, full = total(contents.idle(Z)), contents.served.terms, contents.full_rate
    if name == "Q_idle":
        return sympy.factor_terms(idle) / sympy.factor_terms(contents.idle_chance)
    rates = {n: total(row) for n, row in served.items()} | {contents.capacity: full}
    if name == "batch":
        return add(rate * Z**n for n, rate in rates.items()) / contents.completion_rate
    return contents.idle_chance + add(rate * laws.means[n] * Z**n for n, rate in rates.items())
