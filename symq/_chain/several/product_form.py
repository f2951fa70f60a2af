"""A stationary law that is a product over stations, guessed from the rates and then proved.

A station is one variable, or several classes that share a server. With n customers in all, and
shares p_i that add up to 1, it has the weight

    w(n) n! prod_i p_i^(x_i) / x_i!,        w(n) = r(1) r(2) ... r(n).

Far out r(n) is a constant or a constant over n. The guess is that the flow into each variable
equals the flow out of it; the proof puts the product into the balance equation of every region.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import sympy

from symq._algebra.field import Field, factored
from symq._algebra.linear import null_vector
from symq._algebra.nodes import ONE, Expr, Variable
from symq._chain.several.rates import Survey, factored_in_state, growth
from symq._chain.several.regions import Region, RegionView, State, cover, jump, whole
from symq._chain.several.stations import COUNT, Station, product_mean

_Jump = tuple[int, ...]


def find_product(chain: Survey) -> list[Station] | None:
    """Return the stations of a product that is the only stationary law wherever it is summable."""
    space = chain.space
    found = {jump(r.state, move.target) for r, own in chain.moves.items() for move in own}
    if None in found or space.where != 1 or any(region.assumed for region in chain.moves):
        return None
    # Faster rates could let the chain explode, though its balance equations have a solution.
    if any(growth(space, r, move.rate) > 1 for r, own in chain.moves.items() for move in own):
        return None
    jumps = sorted(step for step in found if step and any(step))
    for guess in (_by_traffic, _in_turn):
        stations = guess(chain)
        if stations and _balances(chain, stations, jumps):
            return stations
    return None


def _flow(view: RegionView, state: State, column: int, sign: int) -> Expr:
    """Return the rate at which a variable rises, or for a negative sign falls."""
    moves = view.moves(state)
    return sympy.Add(*(q for q, y in moves if sign * whole(y[column] - state[column]) > 0))


def _ends(chain: Survey) -> list[int]:
    """Return for each variable a value from which on no rule tells its values apart."""
    return [max(r.corner[k] for r in chain.moves) for k in range(len(chain.space.variables))]


def _rate_at(chain: Survey, column: int, place: Mapping[int, int | None], sign: int) -> Expr:
    """Return `_flow` where some variables have values, or are far for None; the rest are lowest."""
    space, ends = chain.space, _ends(chain)
    corner = [
        low if k not in place else ends[k] + 1 if (n := place[k]) is None else n
        for k, (low, _) in enumerate(space.ranges)
    ]
    region = Region(tuple(corner), tuple(k for k, n in place.items() if n is None))
    return factored_in_state(_flow(RegionView(space, region), region.state, column, sign))


def _by_traffic(chain: Survey) -> list[Station] | None:
    """Guess r(n) = a / d(n), for the service rate d and the throughputs a = inflow + a P."""
    space, ends = chain.space, _ends(chain)
    lows, size = [low for low, _ in space.ranges], len(space.variables)
    if any(high == low for low, high in space.ranges):
        return None
    # Row j holds the flows into j: from each one that holds a customer, then from outside.
    rows = [[-ONE * (i == j) for i in range(size + 1)] for j in range(size)]
    service = [_rate_at(chain, i, {i: lows[i] + 1}, -1) for i in range(size)]
    if 0 in service:
        return None
    for i in range(size + 1):
        region = Region(tuple(low + (k == i) for k, low in enumerate(lows)), ())
        for rate, target in RegionView(space, region).moves(region.state):
            steps = jump(region.state, target) or ()
            for j in (j for j, step in enumerate(steps) if step > 0):
                if i == size or steps[i] < 0:
                    rows[j][i] += rate if i == size else rate / service[i]
    field = Field([entry for row in rows for entry in row])
    found = null_vector(field, [[*map(field.convert, row)] for row in rows], size + 1)
    if found is None or not all(found):
        return None
    loads = [field.to_sympy(a) / d for a, d in zip(found, service, strict=False)]
    stations = []
    for columns in _sharing(chain, service):
        first, total = columns[0], factored(sympy.Add(*(loads[k] for k in columns)))
        low, high = space.ranges[first]
        last = max(ends[k] - lows[k] for k in columns) if high is None else high - low
        places = [*range(low + 1, low + last + 1), *[None] * (high is None)]
        speeds = [_rate_at(chain, first, {first: n}, -1) / service[first] for n in places]
        if 0 in speeds:
            return None
        count = {space.variables[first]: COUNT + low}
        ratios = [total / speed.xreplace(count) for speed in speeds]
        shares = [factored(loads[k] / total) for k in columns]
        stations.append(Station.of(columns, shares, ratios, high is None))
    return None if None in stations else [station for station in stations if station]


def _sharing(chain: Survey, service: Sequence[Expr]) -> list[list[int]]:
    """Group the unlimited variables that slow each other down."""
    ranges, groups = chain.space.ranges, list[list[int]]()
    for i, (low, high) in enumerate(ranges):
        for group in groups if high is None else ():
            j = group[0]
            beside = {i: low + 1, j: ranges[j][0] + 1}
            if ranges[j][1] is None and factored(_rate_at(chain, i, beside, -1) - service[i]) != 0:
                group.append(i)
                break
        else:
            groups.append([i])
    return groups


def _in_turn(chain: Survey) -> list[Station] | None:
    """Guess r(n) = (mean rate up from n - 1) / (mean rate down from n), one variable at a time.

    The means are over the stations that are known by then, so the network must feed forward.
    """
    stations: list[Station] = []
    waiting = list(range(len(chain.space.variables)))
    while waiting:
        ready = next((k for k in waiting if not _drivers(chain, k) & set(waiting) - {k}), None)
        if ready is None or (station := _averaged(chain, stations, ready)) is None:
            return None
        stations.append(station)
        waiting.remove(ready)
    return stations


def _drivers(chain: Survey, column: int) -> set[int]:
    """Return the variables that are seen to change the rates of one. It is only a hint."""
    ranges, ends = chain.space.ranges, _ends(chain)
    tops: dict[int, int | None] = {k: ends[k] for k in range(len(ranges))}
    return {
        k
        for k, (low, _) in enumerate(ranges)
        for others in (dict[int, int | None](), tops)
        for own in (ranges[column][0], ends[column])
        for sign in (1, -1)
        if len(
            {_rate_at(chain, column, others | {column: own, k: n}, sign) for n in (low, ends[k])}
        )
        > 1
    }


def _averaged(chain: Survey, known: Sequence[Station], column: int) -> Station | None:
    space, (low, high) = chain.space, chain.space.ranges[column]
    x, last = space.variables[column], _ends(chain)[column] + (high is None)
    solved = {k for station in known for k in station.columns}

    def mean(level: int, sign: int, far: bool) -> Expr:
        """Average a rate over the known stations. The others do not matter, and stay lowest."""

        def rate(view: RegionView) -> Expr:
            return _flow(view, view.region.state, column, sign)

        axes = [
            [level] if k == column else range(a, (a if b is None or k not in solved else b) + 1)
            for k, (a, b) in enumerate(space.ranges)
        ]
        free = tuple(
            k
            for k, (_, b) in enumerate(space.ranges)
            if b is None and (k in solved or (far and k == column))
        )
        start = [Region(corner, free) for corner in product(*axes)]
        parts = [
            (r, f.xreplace({x: COUNT + low - int(sign > 0)})) for r, f in cover(space, rate, start)
        ]
        return product_mean(space, known, parts)[0]

    levels = [*((n, False) for n in range(low + 1, last + 1)), *[(last + 1, True)] * (high is None)]
    flows = [(mean(n - 1, 1, far), factored(mean(n, -1, far))) for n, far in levels]
    if any(down == 0 for _, down in flows):
        return None
    return Station.of([column], [ONE], [up / down for up, down in flows], high is None)


def _balances(chain: Survey, stations: Sequence[Station], jumps: Sequence[_Jump]) -> bool:
    """Test sum_y pi(y) q(y, x) / pi(x) = sum_y q(x, y), and that all states are linked.

    A summable solution that is positive everywhere leaves no state transient. So it is the only
    one if moves, in either direction, lead down some weighted sum of the variables.
    """
    space, weights = chain.space, _depths(jumps)
    lowest = Region(tuple(low for low, _ in space.ranges), ())

    def holds(view: RegionView) -> bool:
        state, terms, links = view.region.state, [], []
        for rate, target in view.moves(state):
            if any(steps := jump(state, target) or ()):
                terms.append(-rate)
                links.append((rate, sum(map(math.prod, zip(weights, steps, strict=True)))))
        for steps in jumps:
            source = tuple(x - step for x, step in zip(state, steps, strict=True))
            rates = (
                [q for q, y in view.moves(source) if y == state] if view.contains(source) else []
            )
            if rates:
                ratio = sympy.Mul(*(station.ratio(view, state, source) for station in stations))
                terms.append(sympy.Add(*rates) * ratio)
                links += [
                    (q, -sum(map(math.prod, zip(weights, steps, strict=True)))) for q in rates
                ]
        corner = dict(zip(space.variables, map(sympy.Integer, view.region.corner), strict=True))
        if view.region != lowest and not any(d < 0 and q.xreplace(corner) != 0 for q, d in links):
            # A rate such as X*mu is 0 at the corner alone, which then needs a region of its own.
            for k in view.region.far:
                view.region.positive(state[k] - space.ranges[k][0])
            return False
        return _vanishes(sympy.Add(*terms))

    return all(fits for _, fits in cover(space, holds, [*chain.moves]))


def _vanishes(formula: Expr) -> bool:
    plain = formula.xreplace({x: sympy.Symbol(f"{x.name} ") for x in formula.atoms(Variable)})
    field = Field([plain])
    return field.vanishes(field.convert(plain))


def _depths(jumps: Sequence[_Jump]) -> list[int]:
    """Weigh each variable above all those that some jump exchanges it for."""
    weights = [0] * len(jumps[0])
    for _ in weights:
        for steps in sorted(jumps, key=lambda steps: sum(map(abs, steps))):
            if len(new := [k for k, step in enumerate(steps) if step and not weights[k]]) == 1:
                weights[new[0]] = 1 + sum(w * abs(s) for w, s in zip(weights, steps, strict=True))
    return [weight or 1 for weight in weights]
