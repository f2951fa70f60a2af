"""The series of a measure in floating point, for chains too large for exact arithmetic.

It solves the equations of `recursion`,

    pi_n Q_0 = -(pi_(n-1) Q_1 + ... + pi_0 Q_n),

in floats, with a power of 2 taken out of each pi_n. The drift of a coefficient between repeated
runs gives its error, which is an estimate and no bound.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

import numpy as np
import sympy

from numeric.chains.balance import Balance
from numeric.common.rows import RowIndex
from numeric.common.structure import Pattern, components
from numeric.common.types import Floats, Indices, Mask, NotConvergedError
from symq._algebra.expansion_point import Point
from symq._algebra.field import Field
from symq._algebra.growth import Radius, growth_radius
from symq._algebra.nodes import Expr, Mean
from symq._algebra.numbers import log2, to_float, to_rational, value
from symq._algebra.power_series import MAX_CANCELLATION, TooShortError
from symq._algebra.truncation import Term, Truncation, truncate
from symq._chain.derive.anchor import Anchor
from symq._chain.derive.expansion import combine, expand_rates, separable_factors
from symq._chain.derive.orders import Orders
from symq._chain.derive.reach import explore
from symq._chain.states.graph import Graph
from symq._chain.states.system import System
from symq._errors import ConvergenceError, LimitError
from symq._progress import steps

_SAFETY = 16  # an error is taken as this many times the drift between the two runs
_MAX_KEPT = 15_000_000  # floats held for the next series to start from


@dataclass
class WarmStart:
    """The last series that needed iteration, as in Evdokimova et al. (2017), eq. (10)."""

    point: Point | None = None
    terms: list[tuple[Floats, int]] = field(default_factory=list)


@dataclass(frozen=True)
class FloatSeries:
    series: Truncation
    depth: int
    states: int
    radius: Radius
    route: str
    rates: list[Expr]


def float_series(
    system: System,
    point: Point,
    anchor: Anchor,
    measure: Expr,
    order: int,
    method: str | None = None,
    omega: float | None = None,
    warm: WarmStart | None = None,
) -> FloatSeries:
    """Expand a measure whose only symbol, like the chain's, is the small parameter."""
    depth = order
    while depth <= order + MAX_CANCELLATION:
        try:
            chain = _FloatChain(system, point, anchor, depth)
            runs, growth, route = chain.expand(measure, method, omega, warm or WarmStart())
        except NotConvergedError as failure:
            raise ConvergenceError(
                f'the series did not converge ({failure}); try method="exact", '
                "or another method= or omega=."
            ) from None
        try:
            found = [combine(point, depth, Field([]), sums, measure)[:2] for sums in runs]
            missing = max(math.floor(order - series.stop) + 1 for series, _ in found)
        except TooShortError:
            missing = max(1, (depth - order) // 2)
        if missing <= 0:
            series = _with_errors(*(truncate(s, field, point, order) for s, field in found))
            terms = tuple((term.degree, term.size()) for term in series.terms)
            size = growth_radius(terms, order) or growth_radius(growth, depth, least=2)
            radius = Radius(size or math.inf, terms, order)
            rates = [*chain.graph.rates, *chain.graph.spare_probabilities]
            return FloatSeries(series, depth, len(chain.graph.states), radius, route, rates)
        depth += missing
    raise ConvergenceError("the measure divides by something that stays zero in floating point.")


class _FloatChain:
    def __init__(self, system: System, point: Point, anchor: Anchor, depth: int) -> None:
        self._point, self._depth = point, depth
        reach = depth + bool(anchor.others)
        try:
            self.graph = system.graph()
        except LimitError:
            limit = system.limits.states
            self.graph = explore(system, Orders(point, reach), anchor.states, reach, limit)[0]
        graph = self.graph
        self._rates = _tables(graph, point, reach)
        self._anchors = RowIndex(graph.states).find(anchor.states)
        self._place: Indices = np.arange(len(graph.states), dtype=np.int32)

    def expand(
        self, measure: Expr, method: str | None, omega: float | None, warm: WarmStart
    ) -> tuple[list[dict[Expr, dict[Expr, list[object]]]], list[tuple[Fraction, Fraction]], str]:
        """Return each run's series of the means, the scale of each pi_n, and the route in words."""
        from numeric.chains.series import Recursion, shifted
        from numeric.chains.singular_series import Separated

        balance, triangular = self._balance()
        if method is None:
            method = _choose(balance, triangular)
        pattern = self._pattern(self.graph, self._rates.astype(bool).sum(axis=0) > 0)
        parts, anchors = (pattern, self._rates, balance, method, omega), self._place[self._anchors]
        recursion = Separated(*parts, anchors) if len(anchors) > 1 else Recursion(*parts)
        keys, rewards = self._rewards(measure)
        size, distance = len(self._place), self._distance(warm)
        iterating = method not in ("direct", "blocks") and not (
            triangular and method == "iterative"
        )
        reusable = iterating and balance.pinned is None and balance.recurrent is None
        start = warm.terms if reusable and distance is not None else []
        keep = reusable and size * (self._depth + 1) <= _MAX_KEPT
        with steps("deriving", self._depth + 1) as tick:
            means = recursion.run(
                rewards, self._depth, lambda n: shifted(start, distance or 0, n), keep, tick
            )
        if keep:
            warm.point, warm.terms = self._point, means.terms
        rationals, scales = Field([]), [Fraction(2) ** exponent for exponent in means.exponents]
        runs = []
        for run in means.runs:
            sums: dict[Expr, dict[Expr, list[object]]] = defaultdict(dict)
            for (mean, factor), column in zip(keys, zip(*run, strict=True), strict=True):
                pairs = zip(column, scales, strict=True)
                sums[mean][factor] = [rationals.number(x * scale) for x, scale in pairs]
            runs.append(sums)
        direct = "block recursion" if method == "blocks" else "direct solves"
        how = f"{means.sweeps:,} {method} sweeps" if iterating else direct
        growth = [(Fraction(n), scale) for n, scale in enumerate(scales)]
        return runs, growth, f"{how} on {size:,} states"

    def _distance(self, warm: WarmStart) -> float | None:
        here, there = self._point, warm.point
        if there is None or there.symbols != here.symbols or sympy.oo in (*here.at, *there.at):
            return None
        same_chain = len(warm.terms[0][0]) == len(self._place)
        return to_float(value(here.at[0] - there.at[0], {})) if same_chain else None

    def _balance(self) -> tuple[Balance, bool]:
        """Write out Q_0. If most states are transient, pin the anchor and sort them by flow."""
        graph, active = self.graph, self._rates[0] > 0
        home, *others = self._anchors.tolist()
        if others:
            graph = _drained(graph, home, others, int(np.argmax(active)))
        pattern = self._pattern(graph, active)
        if pattern.is_triangular(home):
            return Balance(pattern, self._rates[0], home), True
        used = active[graph.kind]
        labels = components(len(graph.states), graph.source[used], graph.target[used])[1]
        if 2 * np.count_nonzero(labels == labels[home]) > len(labels):
            pattern.clusters = graph.clusters
            balance, recurrent = Balance(pattern, self._rates[0]), labels == labels[home]
            balance.recurrent = None if recurrent.all() else recurrent
            return balance, False
        # SciPy numbers the components against the flow. Any other order would only be slower.
        self._place = np.argsort(np.argsort(-labels, kind="stable")).astype(np.int32)
        pattern, home = self._pattern(graph, active), int(self._place[home])
        return Balance(pattern, self._rates[0], home), pattern.is_triangular(home)

    def _pattern(self, graph: Graph, active: Mask) -> Pattern:
        place = self._place
        used = active[graph.kind] & (graph.source != graph.target)
        source, target = place[graph.source[used]], place[graph.target[used]]
        return Pattern(len(place), source, target, graph.kind[used])

    def _rewards(self, measure: Expr) -> tuple[list[tuple[Expr, Expr]], list[Floats]]:
        keys, rewards = [], []
        for mean in measure.atoms(Mean):
            table, index = self.graph.reward(mean.args[0])
            parts: dict[Expr, Floats] = defaultdict(partial(np.zeros, len(table)))
            parts |= {
                f: np.zeros(len(table)) for f in separable_factors(mean.args[0], self._point) or ()
            }
            for k, entry in enumerate(table):
                for term in sympy.Add.make_args(entry):
                    number, factor = term.as_independent(*self._point.symbols, as_Add=False)
                    parts[factor if number else sympy.S.One][k] += _as_float(value(number, {}))
            for factor, numbers in parts.items():
                keys.append((mean, factor))
                rewards.append(np.empty(len(index)))
                rewards[-1][self._place] = numbers[index]
        return keys, rewards


def _drained(graph: Graph, home: int, others: list[int], kind: int) -> Graph:
    """Let the first anchor absorb, and the others lead only to it."""
    kept = ~np.isin(graph.source, [home, *others])
    return replace(
        graph,
        source=np.append(graph.source[kept], others),
        target=np.append(graph.target[kept], [home] * len(others)),
        kind=np.append(graph.kind[kept], [kind] * len(others)),
    )


def _choose(balance: Balance, triangular: bool) -> str:
    from numeric.chains.blocks import has_small_blocks

    if triangular:
        return "iterative"
    if balance.pinned is not None and has_small_blocks(balance):
        return "blocks"
    return "direct" if balance.pattern.suits_direct() else "iterative"


def _tables(graph: Graph, point: Point, depth: int) -> Floats:
    """Return the coefficients of the rates, a row for each power up to the highest in use."""
    Orders(point, 0).of(graph.rates)  # refuses a pole
    field = point.field(graph.rates)
    expanded = expand_rates(field, point, graph.rates, depth)
    table = np.zeros(
        (max((k for powers in expanded for k in powers), default=0) + 1, len(expanded))
    )
    for kind, powers in enumerate(expanded):
        for k, coefficient in powers.items():
            table[k, kind] = _as_float(value(field.to_sympy(coefficient), {}))
    return table


def _as_float(number: Fraction) -> float:
    if number and abs(log2(number)) > 800:
        raise LimitError("a rate or a value is beyond floating point; rescale the model.")
    return float(number)


def _with_errors(best: Truncation, *others: Truncation) -> Truncation:
    """Round each c_n to its error: _SAFETY max(d_n, sqrt(d_(n-1) d_(n+1))) + 2^-49 |c_n|.

    Here d_n is the largest drift of c_n between the best run and another.
    """
    own, *runs = ({t.degree: t.size() for t in run.terms} for run in (best, *others))
    degrees, zero = sorted({n for run in (own, *runs) for n in run}), Fraction(0)
    drift = {n: max(abs(run.get(n, zero) - own.get(n, zero)) for run in runs) for n in degrees}
    terms, unresolved = [], []
    for n in degrees:
        number = own.get(n, zero)
        # One drift can be small by chance, so its neighbours have a say.
        around = drift.get(n - 1, Fraction(0)) * drift.get(n + 1, Fraction(0))
        typical = Fraction(2) ** round(log2(around) / 2) if around else Fraction(0)
        error = _SAFETY * max(drift[n], typical) + abs(number) / 2**49
        if abs(number) <= error:
            unresolved.append((n, 2 * error))
            continue
        digits = min(math.ceil(log2(number / error) * math.log10(2)), 15)
        rounded = sympy.Float(str(sympy.Float(to_rational(number), digits)), digits)
        terms.append(Term(n, (n,), rounded, error + abs(value(rounded, {}) - number)))
    if unresolved and unresolved[0][0] < 0:
        raise ConvergenceError(
            "the measure divides by something that floating point cannot tell from zero; "
            'use method="exact".'
        )
    return Truncation(best.point, best.order, tuple(terms), best.remainder, tuple(unresolved))
