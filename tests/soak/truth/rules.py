"""Chains given by rules, and the stability of those with one unlimited variable."""

from decimal import Decimal
from itertools import product

from soak.truth import NoSteadyState, Undecided, markov
from soak.truth.law import decimal, function, put_in, working
from soak.truth.levels import Repeating


def rule(rate, when=None, **to):
    return {"to": to, "rate": str(rate)} | ({"when": when} if when else {})


class Rules:
    """Unlimited variables come first. Beyond `reach`, no rule has a threshold.

    With one such variable, stability is analysed. With more, `stable(a, b)` must tell.
    """

    def __init__(self, variables, rules, where=None, reach=4, jump=1, stable=None, named=()):
        self.variables, self.rules, self.where = variables, rules, where
        self.reach, self.jump, self.stable, self.named = reach, jump, stable, named
        self.free = sum(top == "inf" for top in variables.values())

    def source(self, **options):
        options |= {"where": self.where} if self.where else {}
        rules = "".join(f"    {entry!r},\n" for entry in self.rules)
        rest = "".join(f", {name}={value!r}" for name, value in options.items())
        return f"symq.Chain(variables={self.variables!r}, transitions=[\n{rules}]{rest})"

    def view(self, state):
        return dict(zip(self.variables, state, strict=True))

    def given(self, **values):
        """Return the chain with values for its symbols other than `a` and `b`."""

        def filled(part):
            if isinstance(part, dict):
                return {key: filled(entry) for key, entry in part.items()}
            return put_in(part, values) if isinstance(part, str) else part

        tops = {x: top if top == "inf" else int(filled(top)) for x, top in self.variables.items()}
        rules, where = list(map(filled, self.rules)), filled(self.where)
        return Rules(tops, rules, where, self.reach, self.jump, self.stable, self.named)

    def repeating(self):
        """Return the chain for the oracle without a cut. No rate may change beyond `reach`."""
        phases = list(product(*(range(top + 1) for top in list(self.variables.values())[1:])))

        def states(level):
            return [(level, *s) for s in phases if self._allowed((level, *s))]

        return Repeating(states, self._moves, self.view, self.reach + 1, self.jump)

    def solve(self, a, b, digits):
        with working(digits):
            moves = self._moves(decimal(a), decimal(b))
            sizes = (self.jump if top == "inf" else top for top in self.variables.values())
            starts = [s for s in product(*(range(n + 1) for n in sizes)) if self._allowed(s)]
            if not self.free:
                return markov.finite(starts, moves, self.view, digits, self.named)
            if self.free > 1 and not self.stable(a, b):
                raise NoSteadyState("it is unstable")
            top = self.reach if self.free > 1 else self._last_rise(moves, a)
        cuts = [top + 3 * self.jump] * self.free
        return markov.unlimited(starts, moves, self.view, digits, cuts, self.named, self.jump)

    def _allowed(self, state):
        tops = zip(state, self.variables.values(), strict=True)
        inside = all(x >= 0 and (top == "inf" or x <= top) for x, top in tops)
        return inside and (not self.where or function(self.where, False)(self.view(state)))

    def _moves(self, a, b):
        compiled = [
            (
                function(entry.get("when", "True"), False),
                function(f"({','.join(entry['to'].get(x, x) for x in self.variables)},)", False),
                function(entry["rate"]),
            )
            for entry in self.rules
        ]

        def moves(state):
            names = self.view(state)
            numbers = {name: Decimal(x) for name, x in names.items()} | {"a": a, "b": b}
            for when, to, rate in compiled:
                if when(names) and self._allowed(other := to(names)):
                    yield other, rate(numbers)

        return moves

    def _last_rise(self, moves, a):
        """Return a level above which the chain drifts down, or raise if there is none.

        Generators keep rates rational in the level, with roots below 10^5, and keep the rates of
        the phases from fading. Far out, the mean drift over the phases then decides.
        """
        far = 10**12 * int(1 + 1 / a) ** 2
        drift = self._drift(moves, far)
        if drift > Decimal("1e-5"):
            raise NoSteadyState("it drifts upwards far out")
        if drift > Decimal("-1e-5"):
            if max(abs(drift), abs(self._drift(moves, self.reach + 99))) < Decimal("1e-40"):
                raise NoSteadyState("it has no drift")
            raise Undecided("the drift is too near 0")
        top = level = self.reach + self.jump
        while level < 10**6:
            level, rises = level + level // 4 + 1, self._drift(moves, level) >= 0
            top = level if rises else top
        return top

    def _drift(self, moves, level):
        """Return Σ π(s) q Δ / Σ π(s) q |Δ| in the worst class of phases, with the level frozen."""
        ranges = (range(top + 1) for top in list(self.variables.values())[1:])
        steps = {
            s: list(moves((level, *s))) for s in product(*ranges) if self._allowed((level, *s))
        }
        rates = markov.explore(steps, lambda s: ((to[1:], rate) for to, rate in steps[s]))
        drifts = []
        for phases in markov.closed_classes(rates):
            law = markov.by_reduction(phases, rates)
            flows = [law[s] * rate * (to[0] - level) for s in phases for to, rate in steps[s]]
            if not any(flows):
                raise Undecided("the level freezes")
            drifts.append(sum(flows) / sum(map(abs, flows)))
        return max(drifts)
