"""A series or a formula against a parameter, beside solves of its model."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr, substitute
from symq._algebra.numbers import Values, to_float, to_rational, value
from symq._algebra.truncation import Truncation
from symq._errors import InputError, SymqError, concerning, holding_warnings, listing, quote, warn
from symq._export.plots.axes import axes, label
from symq._export.text import formula_text
from symq._input.parameters import is_list, read_number, whole_number
from symq._progress import steps

_POINTS, _SOLVES = 241, 25


class Drawn(Protocol):
    @property
    def measure(self) -> str: ...
    @property
    def _conditions(self) -> tuple[Condition, ...]: ...
    def _model(self) -> Any: ...


class Expanded(Drawn, Protocol):
    @property
    def _series(self) -> Truncation: ...
    def _direction(self, given: dict[Expr, Fraction]) -> Values: ...
    def _radius(self, direction: Values) -> float: ...


class Closed(Drawn, Protocol):
    @property
    def _approximation(self) -> str: ...
    def _expr(self) -> Expr: ...
    def _needed(self) -> list[Expr]: ...
    def _natural_range(self) -> tuple[float, float] | None: ...


@dataclass(frozen=True)
class _Line:
    """One parameter runs from `low` to `high`, and `place` gives all values."""

    symbol: Expr
    low: float
    high: float
    place: Callable[[Fraction], Values]
    logarithmic: bool = False
    whole: bool = False

    def grid(self, count: int) -> list[Fraction]:
        if self.whole:
            low, high = math.ceil(self.low), math.floor(self.high)
            spread = {low + (high - low) * k // (count - 1) for k in range(count)}
            return [Fraction(x) for x in sorted(spread) if low <= high]
        spaced = (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, count)
        digits = 6 + max(round(math.log10(abs(self.high) / (self.high - self.low) + 1)), 0)
        return [Fraction(f"{x:.{digits}g}") for x in spaced]


def companions(series: Expanded, given: Values) -> list[tuple[Expr, Expr]]:
    """Return each further small parameter, as a formula in the one that the plot runs along."""
    point, direction = series._series.point, series._direction(dict(given))
    (first, *others), (unit, *offsets) = point.axes, point.offsets(direction)
    fixed = {s: to_rational(number) for s, number in direction.items() if s not in point.symbols}
    return [
        (axis.symbol, substitute(axis.place(to_rational(offset / unit) * first.offset), fixed))
        for axis, offset in zip(others, offsets, strict=True)
    ]


def plot_series(
    series: Expanded,
    given: Values,
    ends: object,
    orders: object,
    ax: Any,
    seconds: float = math.inf,
) -> Any:
    point = series._series.point
    direction, axis = series._direction(dict(given)), point.axes[0]
    unit = point.offsets(direction)[0]
    if not unit:
        raise InputError(f"the plot runs along {axis.symbol}; give it a value off the point.")
    try:
        radius = series._radius(direction) * abs(float(unit))
    except SymqError:
        radius = math.inf

    def place(x: Fraction) -> Values:
        return point.scaled(direction, value(axis.offset, {**direction, axis.symbol: x}) / unit)

    def allowed(x: float) -> bool:
        return all(condition.holds(place(Fraction(x))) for condition in series._conditions)

    reach = 1.0 if radius == math.inf else radius
    centre = 0.0 if axis.infinite else to_float(value(axis.at, direction))
    if axis.infinite:
        edges, natural = [1 / radius], (0.5 / reach, 6 / reach)
    else:
        edges = [centre - radius, centre + radius]
        sides = [side * allowed(centre + side * reach / 1000) for side in (-1, 1)]
        natural = (centre + 1.4 * reach * sides[0], centre + 1.4 * reach * (sides[1] or 0))
    line = _Line(axis.symbol, *_ends(ends, natural), place)
    if ends is None:
        line = _where_valid(series, series._series.as_expr(), line)
        if not axis.infinite and any(term.degree < 0 for term in series._series.terms):
            gap = (line.high - line.low) / 20  # a pole at the point would flatten all the rest
            low = centre + gap if abs(line.low - centre) < gap else line.low
            high = centre - gap if abs(line.high - centre) < gap else line.high
            line = replace(line, low=low, high=high)
    kept = _orders(series._series, orders)
    ax, solved = axes(ax), _solves(series, line, seconds)
    if solved:
        style = "k.-" if len(solved) > _SOLVES // 3 else "ko"  # a line through few would mislead
        ax.plot(*zip(*solved, strict=True), style, linewidth=2, label="solved", zorder=1)
    # Near a pole, a few solves would flatten all the rest.
    heights = [y for x, y in solved if all(abs(x - edge) > reach / 20 for edge in edges)]
    heights = heights if len(solved) < _SOLVES - 1 else [y for _, y in solved]
    for order in kept:
        terms = tuple(term for term in series._series.terms if term.degree <= order)
        drawn = _sample(series, replace(series._series, terms=terms).as_expr(), line)
        ax.plot(*zip(*drawn, strict=True), linewidth=1.2, label=f"order {order}")
    if len(solved) <= _SOLVES // 3:
        heights += [
            y
            for x, y in drawn
            if abs(x - centre) < 0.9 * reach or (axis.infinite and x > 1.1 / reach)
        ]
    shown = [x for x in edges if line.low < x < line.high and allowed(x)]
    for k, x in enumerate(shown):
        ax.axvline(x, color="grey", linestyle=":", label=None if k else "estimated radius")
    _finish(ax, series, line, heights)
    if moving := [label(f"{s} = {formula_text(e)}") for s, e in companions(series, given)]:
        ax.set_xlabel(f"{ax.get_xlabel()}, with {', '.join(moving)}")
    return ax


def plot_formula(
    formula: Closed, given: Values, ends: object, ax: Any, seconds: float = math.inf
) -> Any:
    free = [symbol for symbol in formula._needed() if symbol not in given]
    if len(free) != 1:
        raise InputError(f"a plot needs one symbol without a value, and has {listing(free)}.")
    (symbol,) = free
    natural, logarithmic = (0.0, 5.0), False
    if fitted := formula._natural_range():
        low, high = fitted
        natural = (low or 0.01, max(100.0, 100 * low)) if high == math.inf else (low, high)
        logarithmic = ends is None and 0 < 100 * natural[0] <= natural[1]
    counts = [c for c in formula._conditions if c.whole and c.larger == symbol]
    if counts:
        first = max(to_float(value(condition.smaller, given)) for condition in counts)
        natural = (first, first + 10)
    line = _Line(
        symbol, *_ends(ends, natural), lambda x: {**given, symbol: x}, logarithmic, bool(counts)
    )
    if ends is None:
        line = _where_valid(formula, formula._expr(), line)
    drawn = _sample(formula, formula._expr(), line)
    ax, solved = axes(ax), _solves(formula, line, seconds)
    name = "approximation" if formula._approximation else "formula"
    ax.plot(*zip(*drawn, strict=True), "o" if line.whole else "-", label=name)
    if line.whole:
        ax.xaxis.get_major_locator().set_params(integer=True)
    if solved:
        ax.plot(*zip(*solved, strict=True), "k.", label="solved")
    if logarithmic:
        ax.set_xscale("log")
    heights = [y for _, y in solved]
    if len(heights) > 2 and abs(heights[-1]) > 10 * max(map(abs, heights[:-1])):  # at a pole
        heights.pop()
    return _finish(ax, formula, line, heights)


def _where_valid(result: Drawn, expr: Expr, line: _Line) -> _Line:
    valid = [x for x, y in _sample(result, expr, line) if not math.isnan(y)]
    return replace(line, low=valid[0], high=valid[-1]) if len(valid) > 2 else line


def _ends(given: object, natural: tuple[float, float]) -> tuple[float, float]:
    if given is None:
        return natural if natural[0] < natural[1] else (natural[0], natural[0] + 1)
    with concerning("range"):
        ends = [to_float(read_number(end)) for end in given] if is_list(given) else []
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"the range is a rising pair (low, high), not {quote(given)}.")
    return ends[0], ends[1]


def _orders(series: Truncation, given: object) -> list[int]:
    if given is not None:
        listed = given if is_list(given) or isinstance(given, range) else [given]
        orders = [whole_number("an order", n, -1000, 10**6) for n in listed]
        if not orders or max(orders) > series.order:
            raise InputError(f"orders lists some up to {series.order}, where the series stops.")
        return orders
    own = sorted({math.ceil(term.degree) for term in series.terms}) or [series.order]
    own = own[1:] if own[0] == 0 and len(own) > 2 else own
    return sorted({own[(len(own) - 1) * k // 4] for k in (0, 1, 2, 4)})


def _sample(result: Drawn, expr: Expr, line: _Line) -> list[tuple[float, float]]:
    drawn = []
    for x in line.grid(_POINTS):
        height = math.nan
        with suppress(SymqError, ZeroDivisionError):
            values = line.place(x)
            if all(condition.holds(values) for condition in result._conditions):
                height = to_float(value(expr, values))
        drawn.append((float(x), height))
    if all(math.isnan(y) for _, y in drawn):
        raise InputError(
            f"the result holds nowhere in that range, only {listing(result._conditions)}."
        )
    return drawn


def _solves(result: Drawn, line: _Line, seconds: float) -> list[tuple[float, float]]:
    """Solve the model that the result came from, where it can be solved and while time lasts."""
    solved: list[tuple[float, float]] = []
    failure, model, ceiling = None, None, math.inf
    grid, deadline = line.grid(_SOLVES) if seconds else [], math.inf
    if seconds < math.inf:  # any first few should spread over the range
        grid = [grid[k] for k in sorted(range(len(grid)), key=lambda k: (k - 8) * 18 % _SOLVES)]
    try:
        model = result._model()
    except SymqError as error:
        failure = error
    with steps("solving", _SOLVES) as tick, holding_warnings():
        for x in grid if model else ():
            if x > ceiling or time.monotonic() > deadline:
                continue
            try:
                values = line.place(x)
                if all(condition.holds(values) for condition in result._conditions):
                    solved.append((float(x), model._value_at(result.measure, values)))  # type: ignore[union-attr]
            except ZeroDivisionError:
                continue
            except SymqError as error:
                failure = failure or error
                if sum(earlier < x for earlier, _ in solved) > 2:
                    ceiling = float(x)  # past stability, where each failure is slow
            deadline = min(deadline, time.monotonic() + seconds)  # the first solve loads code
            tick()
    if failure and not solved:
        warn(f"the plot shows no solves: {failure}")
    return sorted(solved)


def _finish(ax: Any, result: Drawn, line: _Line, heights: Sequence[float]) -> Any:
    finite = [y for y in heights if math.isfinite(y)]
    if finite and max(finite) > min(finite):  # a diverging series must not set the scale
        margin = (max(finite) - min(finite)) / 6
        ax.set_ylim(min(finite) - margin, max(finite) + margin)
    ax.set(xlabel=label(line.symbol.name), ylabel=label(result.measure))
    ax.legend(frameon=False)
    return ax
