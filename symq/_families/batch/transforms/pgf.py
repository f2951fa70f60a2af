"""The generating functions, as formulas in z and the d(n).

`contents` and `delay_transforms` give those of the unbounded variables. The others are polynomials.
With sums over n <= c, and s(c) = G(1) as the rate of full batches:

    S(z) = I(1) + sum s(n) E[T_n] z^n
    batch(z) = sum s(n) z^n / sum s(n)
    Q_idle(z) = I(z) / I(1)
"""

from functools import cache

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.field import Field
from symq._algebra.nodes import NIL, ONE, Expr
from symq._algebra.rings import Z, add, as_row, total
from symq._errors import InputError, LimitError, unknown
from symq._families.batch.queue import limits
from symq._families.batch.queue.parameters import BatchParameters, pgf_of
from symq._families.batch.queue.statistics import AUXILIARY, CONTENTS, DELAYS, require_defined
from symq._families.batch.transforms.contents import Contents, Laws
from symq._families.batch.transforms.delay_transforms import DelayTransforms
from symq._families.batch.transforms.roots_of_unity import EPSILON
from symq._families.batch.transforms.unknowns import boundary_symbols, require_formula, unknowns_of
from symq._laws.counts.base import CountLaw
from symq._laws.counts.unspecified import require_known

X, Y = sympy.symbols("x y")
_NAMES = (*CONTENTS, "S", "batch", "Q_idle", *DELAYS, "T", "V")
_SMALL = 6000  # parts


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


def generating_function(design: BatchParameters, name: str) -> Expr:
    require_formula(design, {"V": [X, Y], "W": [EPSILON], "W1": [EPSILON]}.get(name, []))
    require_defined(name, design.queue)
    if design.rate == 0:
        raise InputError("nobody arrives, so the generating functions are 0/0; use solve().")
    formula = _derive(design, name)
    if _size(formula) > limits.FORMULA_PARTS:
        raise LimitError(
            f"the formula would have over {limits.FORMULA_PARTS:,} parts; use fewer phases or "
            "slots, or solve() for the probabilities and moments."
        )
    require_known(formula)
    return _shorter(formula, design) if design.queue.phases > 1 and name in CONTENTS else formula


def _derive(design: BatchParameters, name: str) -> Expr:
    laws = Laws(design.queue, lambda expr: expr)
    if isinstance(design.arrivals, CountLaw):
        laws.use(design.arrivals._applied, {pgf_of(law): law._applied for law in design.services})
    contents = Contents(laws, [as_row(row) for row in boundary_symbols(design.queue)])
    if name in DELAYS:
        return DelayTransforms(contents).pgf(name)
    if name == "V":
        return contents.joint(Z, X, Y)
    if name in CONTENTS:
        return contents.pgf(name, Z)
    if name == "T":
        return contents.own_service(Z)
    idle, served, full = total(contents.idle(Z)), contents.served.terms, contents.full_rate
    if name == "Q_idle":
        return sympy.factor_terms(idle) / sympy.factor_terms(contents.idle_chance)
    rates = {n: total(row) for n, row in served.items()} | {contents.capacity: full}
    if name == "batch":
        return add(rate * Z**n for n, rate in rates.items()) / contents.completion_rate
    return contents.idle_chance + add(rate * laws.means[n] * Z**n for n, rate in rates.items())


def _shorter(formula: Expr, design: BatchParameters) -> Expr:
    """Return a small rational formula in lowest terms, where that beats its nested inverses."""
    size, unknowns = _size(formula), unknowns_of(design.queue)
    if size > _SMALL or len(design.symbols) > 2 or not formula.is_rational_function(Z):
        return formula
    field = Field([formula])
    lowest = field.to_sympy(field.convert(formula))

    def by_unknown(factor: Expr) -> Expr:
        parts = sympy.collect(factor, unknowns, evaluate=False).items()
        return sympy.Add(*(d * field.to_sympy(field.convert(weight)) for d, weight in parts))

    lowest = lowest.replace(lambda part: part.is_Add and part.has(*unknowns), by_unknown)
    return lowest if _size(lowest) < size else formula


def _size(formula: Expr) -> int:
    """Count the parts of a formula as it is written out. Powers of a matrix share most of them."""

    @cache
    def count(part: Expr) -> int:
        return 1 + sum(map(count, part.args))

    return count(formula)
