"""The stationary law of a chain whose levels repeat from L on, by the zeros of its kernel.

Let A(z) = sum_d A_d z^d hold the rates of the steps by d, less all rates out on its diagonal. The
row P(z) = sum_n pi_(L+n) z^n, with an entry for each phase, then obeys

    P(z) A(z) = V(z),

where V holds the flows that step down into the boundary, less those that leave it upwards. Those
flows and the boundary's probabilities are the unknowns. They balance each boundary state, make
the law sum to 1, and keep P = V A^-1 free of poles at the zeros of det A, the kernel, in |z| <= 1.
The equations that are rational are solved first, so that a mean is rational wherever it can be.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from symq._algebra.conditions import merged, sign_conditions
from symq._algebra.connected import is_connected
from symq._algebra.extension import Extension
from symq._algebra.field import Element, Quotient
from symq._algebra.linear import Adjugate, Row
from symq._algebra.nodes import Expr
from symq._algebra.vanishing import Demand, Form, general_solution, independent
from symq._chain.derive.closed_form import OutOfClassError
from symq._chain.levels.drift import signs_of, stability_of, stable_samples, tightened
from symq._chain.solve.stationary import recurrent_states
from symq._chain.states.graph import Graph, write_out
from symq._chain.states.levels import State, find_levels
from symq._chain.states.rules import Rules
from symq._chain.states.system import Limits
from symq._errors import StructureError

Weights = tuple[tuple[int, Expr], ...]  # rational numbers, by phase


class RepeatingChain:
    """The levels of a chain and its conditions, which cost little. Its law comes on demand."""

    def __init__(self, space: Rules, limits: Limits) -> None:
        self.patient, limit = limits.raised, 4 * limits.exact_states
        self.levels = levels = find_levels(space, limit)
        self._limit, self.reach = limit, max([1, *(abs(d) for _, _, d in levels.steps)])
        self.cut = self.cut_above(3 * self.reach)
        self.signs = signs_of(levels, self.cut)
        self.stability = stability_of(levels, self.signs)
        self.conditions = merged([*tightened(self.signs, self.stability), *self.stability])
        # The formulas hold also where the probabilities of a step add up to more than 1.
        spare = sign_conditions([], self.cut.spare_probabilities)
        plain = [c for c in self.conditions if c.larger.is_Symbol or c not in spare]
        self.connected = is_connected(plain)
        self.samples = stable_samples(levels, self.conditions)

    def cut_above(self, height: int) -> Graph:
        """Return the chain to so many levels above the first, or above any that is fed."""
        levels, space = self.levels, self.levels.space
        fed = (target[levels.column] for exits in levels.boundary.values() for target in exits)
        width = max([levels.first, *fed]) + height - space.ranges[levels.column][0] + 1
        states = space.cut([width] * len(space.variables)).states((), 100 * self._limit)
        whole = write_out(space, (), states.astype(np.int64))
        # A move past the cut stays put, so that the probabilities left over are the true ones.
        return replace(whole, target=np.where(whole.target < 0, whole.source, whole.target))

    @cached_property
    def law(self) -> "KernelLaw":
        return KernelLaw(self)


@lru_cache(16)
def repeating_chain(space: Rules, limits: Limits) -> RepeatingChain:
    return RepeatingChain(space, limits)


class KernelLaw:
    """Each probability and transform is a `Form` in the unknowns that the `demands` fix."""

    def __init__(self, chain: RepeatingChain) -> None:
        self.levels = levels = chain.levels
        self.field = field = Extension(chain.cut.rates, chain.samples)
        field.patient = chain.patient
        self._columns: dict[Weights, Row] = {}
        self._transforms: dict[Weights, Form] = {}
        self.matrix = self._matrix()
        # Each row of A is scaled to polynomials. Every part of P then has one denominator.
        self._scales = [field.common_denominator(row.values()) for row in self.matrix]
        pairs = zip(self.matrix, self._scales, strict=True)
        self._inverse = Adjugate(
            [{j: field.whole(entry * scale) for j, entry in row.items()} for row, scale in pairs],
            lambda entry: field.watch(Quotient(entry, field.one.top)),
        )
        determinant = Quotient(self._inverse.determinant, field.one.top)
        # Each factor other than z, with its multiplicity and how many of its zeros P must not have.
        self.kernel = [
            (f, power, field.degree(f) if (count := field.count_inside(f)) is None else count)
            for f, power in field.factors(determinant)
            if field.degree(f) > 0 and not field.multiplicity(f, field.z)
        ]
        moving = (pair for pair in self.kernel if not field.is_cyclotomic(pair[0]))
        field.assume_counts([(f, count) for f, _, count in moving] * (not chain.connected))
        # The unknowns that stay free come last: the probabilities of the lowest states.
        entered = {
            (level + d, j): None
            for _, j, d in levels.steps
            for level in range(levels.first, levels.first - d)
        }
        self._entries = {key: k for k, key in enumerate(entered)}
        states = sorted(levels.boundary, key=lambda state: (state[levels.column], state))
        self._states = {s: len(entered) + k for k, s in enumerate(reversed(states))}
        self._size = len(entered) + len(states)
        self._depth = max([0, *(levels.first - level for level, _ in entered)])
        self._bottom = determinant * field.z**self._depth
        self._sources = self._find_sources()
        forms = general_solution(field, self._equations(), self._size)
        if forms is None:
            raise OutOfClassError("its balance equations have no solution that symq finds")
        self._forms, self.size = forms, len(forms[0]) - 1 if forms else 0
        if self.size > sum(p * count for f, p, count in self.kernel if count < field.degree(f)):
            recurrent_states(chain.cut, np.ones(len(chain.cut.rates), bool))
            raise StructureError(
                "the chain is reducible, so the long run depends on the start; add a transition, "
                "or restrict the states."
            )
        self.demands = independent(field, self._demands(), self.size)

    def probability(self, state: State) -> Form:
        return self._forms[self._states[state]]

    def free_states(self) -> list[State]:
        """Return the boundary states whose probabilities are unknowns, in their order."""

        def is_unit(form: Form, k: int) -> bool:
            return all(not (c - self.field.number(j == k)) for j, c in enumerate(form))

        return [
            state
            for k in range(1, self.size + 1)
            for state in [s for s in self._states if is_unit(self.probability(s), k)][-1:]
        ]

    def transform(self, weights: Weights) -> Form:
        """Return P(z) w."""
        if weights not in self._transforms:
            parts = self._parts(weights)
            self._transforms[weights] = [
                self._over_bottom(self.field.dot((x, self._forms[u][k]) for u, x in parts.items()))
                for k in range(self.size + 1)
            ]
        return self._transforms[weights]

    def _power(self, d: int) -> Element:
        return self.field.z**d if d >= 0 else self.field.one / self.field.z**-d

    def _matrix(self) -> list[Row]:
        field, levels = self.field, self.levels
        rows: list[Row] = [defaultdict(lambda: field.zero) for _ in levels.phases]
        for (i, j, d), rate in levels.steps.items():
            rows[i][j] += field.convert(rate) * self._power(d)
        for (i, _, _), rate in levels.steps.items():
            rows[i][i] -= field.convert(rate)
        for (i, _), rate in levels.resets.items():
            rows[i][i] -= field.convert(rate)
        return [dict(row) for row in rows]

    def _find_sources(self) -> dict[int, list[tuple[int, Element]]]:
        """Return the part of z^depth V that each unknown multiplies, as polynomials by phase."""
        levels, found = self.levels, defaultdict(list)
        lowest = levels.first - self._depth
        for (level, j), u in self._entries.items():
            found[u].append((j, self._power(level - lowest)))
        for state, u in self._states.items():
            for target, rate in levels.boundary[state].items():
                if target not in levels.boundary:
                    level, j = levels.locate(target)
                    found[u].append((j, -self.field.convert(rate) * self._power(level - lowest)))
        return found

    def _solve(self, weights: Mapping[int, Element]) -> Row:
        """Return the numerator of P(z) w, as the polynomial that each unknown multiplies."""
        field = self.field
        unit = field.common_denominator(weights.values())
        right = [weights.get(i, field.zero) * unit * s for i, s in enumerate(self._scales)]
        x = [Quotient(c, field.one.top) for c in self._inverse.solve([*map(field.whole, right)])]
        sources = self._sources.items()
        return {u: field.dot(((c, x[j]) for j, c in own), over=unit) for u, own in sources}

    def _over_bottom(self, top: Element) -> Element:
        """Trial division by the known factors is far quicker than a greatest common divisor."""
        field, bottom = self.field, self._bottom
        field.watch(top, 10)
        for f in (field.z, *(f for f, _, _ in self.kernel)):
            shared = f ** min(field.multiplicity(top, f), field.multiplicity(bottom, f))
            top, bottom = (Quotient(x.top / shared.top, x.bottom) for x in (top, bottom))
        return top / bottom

    def _parts(self, weights: Weights) -> Row:
        if weights not in self._columns:
            self._columns[weights] = self._solve({i: self.field.convert(w) for i, w in weights})
        return self._columns[weights]

    def _total(self, parts: Row) -> Row:
        """Return the values at z = 1. The poles of the parts cancel there, and so drop out."""
        field = self.field
        quotients = {u: Quotient(x.top, x.bottom * self._bottom.top) for u, x in parts.items() if x}
        return {u: field.laurent(x, field.one, 0)[0] for u, x in quotients.items()}

    def _probes(self) -> list[Weights]:
        one, phases = self.field.to_sympy(self.field.one), range(len(self.levels.phases))
        return list(
            dict.fromkeys([tuple((i, one) for i in phases), *(((i, one),) for i in phases)])
        )

    def _equations(self) -> Iterator[Row]:
        field, levels = self.field, self.levels
        balance: dict[State, Row] = {s: defaultdict(lambda: field.zero) for s in self._states}
        for (level, j), u in self._entries.items():
            if (state := levels.state(level, j)) in balance:
                balance[state][u] += field.one
        for state, u in self._states.items():
            for target, rate in levels.boundary[state].items():
                balance[state][u] -= field.convert(rate)
                if target in balance:
                    balance[target][u] += field.convert(rate)
        for state in dict.fromkeys(target for _, target in levels.resets):
            rates = {i: field.convert(q) for (i, to), q in levels.resets.items() if to == state}
            for u, flow in self._total(self._solve(rates)).items():
                balance[state][u] += flow
        yield from (dict(row) for row in balance.values())
        whole = [field.z, *(f for f, _, count in self.kernel if count == field.degree(f))]
        for f in whole:
            power = field.multiplicity(self._bottom, f)
            for weights in self._probes()[len(levels.phases) > 1 :] if power else ():
                rests = {u: field.remainder(x, f**power) for u, x in self._parts(weights).items()}
                for k in range(power * field.degree(f)):
                    yield _primitive(field, {u: rest[k] for u, rest in rests.items() if rest[k]})
        total = self._total(self._parts(self._probes()[0]))
        for u in self._states.values():
            total[u] = total.get(u, field.zero) + field.one
        yield total | {self._size: -field.one}

    def _demands(self) -> Iterator[Demand]:
        field = self.field
        for weights in self._probes():
            form = self.transform(weights)
            bottom = field.common_denominator(form)
            for f, _, count in self.kernel:
                if 0 < count < field.degree(f) and (power := field.multiplicity(bottom, f)):
                    yield Demand(f, power, count, [part * bottom for part in form])


def _primitive(field: Extension, row: Row) -> Row:
    shared = field.gcd(row.values())
    return {u: Quotient(x.top / shared.top, x.bottom) for u, x in row.items()}
