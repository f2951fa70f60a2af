"""Which method gives a series of the batch model."""

from dataclasses import replace
from fractions import Fraction

from symq._algebra.conditions import Condition
from symq._algebra.laurent import expand_formula
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in, substitute
from symq._algebra.numbers import Values, value
from symq._algebra.point import Point
from symq._algebra.terms import Truncation, truncate
from symq._batch import limits
from symq._batch.closed import boundary_symbols, closed_form
from symq._batch.design import Design
from symq._batch.heavy import HEAVY, LOAD, leading_terms, scaling
from symq._batch.light_series import expand_light
from symq._batch.sources import LightOrigin, Origin, SampledOrigin
from symq._errors import ConvergenceError, InputError, LimitError, listing

Expanded = tuple[Truncation, Origin]
_BESIDE = Fraction(1, 2**200)


def steady(design: Design) -> tuple[Condition, ...]:
    """Return the conditions for the laws and for a steady state."""
    if design.load.is_number:
        design.queue.require_steady_state()
        return design.conditions()
    return (*design.conditions(), Condition(ONE, design.load))


def light_point(design: Design) -> Point:
    symbols = design.arrival_symbols()
    if not symbols:
        raise InputError(
            "light traffic expands in the mean arrivals, and they hold no symbol of their own; "
            'put one there, such as "lambda", or use solve().'
        )
    return Point(tuple(symbols), (NIL,) * len(symbols))


def light(design: Design, measure: Expr, point: Point, order: int) -> Expanded:
    if order > limits.LIGHT_ORDER:
        raise LimitError(f"light traffic goes up to order {limits.LIGHT_ORDER} in this model.")
    series = expand_light(design.queue, measure, point, order)
    # A timer of 0 has another series: the limits do not commute.
    timers = [Condition(start) for start in dict.fromkeys(design.starts) if not start.is_number]
    weaker = [Condition(timer.larger, strict=False) for timer in timers]
    conditions = (*timers, *(c for c in steady(design) if c not in weaker))
    return series, LightOrigin(
        design, measure, point, conditions, "Exact light-traffic coefficients"
    )


def heavy(design: Design, measure: Expr, order: int, digits: int) -> Expanded:
    place = scaling(design)
    design, measure = design.substitute(place), substitute(measure, place)
    if design.sized:
        design.queue.require_unique()
    conditions = (Condition(ONE, LOAD), *design.conditions())
    nature = "Exact heavy-traffic coefficients, where rho is the load"
    origin = SampledOrigin(design, measure, HEAVY, conditions, nature)
    closed = leading_terms(design, measure, order)
    if closed is not None and closed.order == order:
        return closed, origin
    if others := [s for s in origin.symbols if s != LOAD]:
        known = closed is not None and closed.terms
        hint = f", or ask for order={closed.order}" if known and closed is not None else ""
        raise InputError(
            f"only the leading heavy-traffic coefficient has a closed form; give {listing(others)} "
            f"a value{hint}."
        )
    series = origin.expand({}, order, digits)
    if closed is not None:
        series = _with_closed_terms(series, closed, digits)
    exact = "the leading one exact and the others" if closed and closed.terms else "each"
    nature = f"Heavy-traffic coefficients, {exact} to {digits} digits by interpolation"
    return series, replace(origin, nature=f"{nature}, where rho is the load")


def _with_closed_terms(series: Truncation, closed: Truncation, digits: int) -> Truncation:
    numeric = [term for term in series.terms if term.degree <= closed.order]
    exact = {term.degree: value(term.coefficient, {}) for term in closed.terms}
    if set(exact) != {term.degree for term in numeric} or any(
        abs(value(term.coefficient, {}) - exact[term.degree]) > term.error for term in numeric
    ):
        raise ConvergenceError(
            f"the leading term and the solves near load 1 differ within {digits} digits, as they "
            "do if the limit is degenerate; use solve()."
        )
    return replace(series, terms=(*closed.terms, *series.terms[len(numeric) :]))


def exact_series(design: Design, measure: Expr, point: Point, order: int) -> Expanded | None:
    """Return exact Taylor coefficients, in light traffic or from a closed form."""
    own = design.arrival_symbols()
    if own and set(point.symbols) <= set(own) and not any(point.at) and design.queue.phases == 1:
        return light(design, measure, point, order)
    if design.queue.capacity * design.queue.phases > 1 or len(point.symbols) > 1:
        return None
    formula = closed_form(design, measure)
    assert not formula.has(*boundary_symbols(design.queue)[0])
    field = point.field([formula])
    series = truncate(expand_formula(field, point, formula, order), field, point, order)
    nature = "Exact Taylor coefficients"
    return series, SampledOrigin(
        design, measure, point, steady(design), nature, _side(design, point)
    )


def numeric_series(
    design: Design, measure: Expr, point: Point, order: int, digits: int
) -> Expanded:
    others = [s for s in parameters_in([*design.symbols, measure]) if s not in point.symbols]
    if others or len(point.symbols) > 1:
        raise InputError(
            "away from light traffic, this series is numeric and in one parameter; give "
            f"{listing(others or point.symbols[1:])} a value."
        )
    nature = f"Taylor coefficients to {digits} digits by interpolation"
    origin = SampledOrigin(design, measure, point, steady(design), nature, _side(design, point))
    return origin.expand({}, order, digits), origin


def _side(design: Design, point: Point) -> int:
    """Return -1 if the model exists only below the point, as for a timer at 1."""
    if parameters_in(point.at):
        return 1
    above: Values = point.displaced({}, [_BESIDE])
    decided = (c for c in steady(design) if (c.larger - c.smaller).free_symbols <= set(above))
    return 1 if all(condition.holds(above) for condition in decided) else -1
