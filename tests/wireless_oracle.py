"""The wireless chains by plain loops and dense exact algebra, with nothing from symq."""

from collections import defaultdict
from fractions import Fraction
from itertools import product

import flint

SCHEDULERS = (
    *("maxrate", "maxrate_nonempty", "maxweight", "lcq"),
    *("dps", "gps", "dps_thesis", "gps_thesis"),
)


def shares(name, gains, queues):
    users = range(len(queues))
    if name[:3] in ("dps", "gps"):
        claims = [
            g * (n if name[0] == "d" else min(n, 1)) for g, n in zip(gains, queues, strict=True)
        ]
        total = sum(claims)
        parts = [claim / total if total else 0 for claim in claims]
        return [parts[k] * (gains[k] if name.endswith("thesis") else 1) for k in users]
    rivals = [k for k in users if queues[k] or name != "maxrate_nonempty"]
    scores = {
        k: {"maxweight": gains[k] * queues[k], "lcq": queues[k]}.get(name, gains[k]) for k in rivals
    }
    best = [k for k in rivals if scores[k] == max(scores.values())]
    return [gains[k] / len(best) if k in best and queues[k] else 0 for k in users]


def kronecker(channels):
    """Join (generator, gains) pairs, where gains has a row for each state."""
    states = list(product(*(range(len(gains)) for _, gains in channels)))
    generator = [[0] * len(states) for _ in states]
    for (a, before), (b, after) in product(enumerate(states), repeat=2):
        for k, (own, _) in enumerate(channels):
            if before[:k] + before[k + 1 :] == after[:k] + after[k + 1 :]:
                generator[a][b] += own[before[k]][after[k]]
    return generator, [[g for k, j in enumerate(s) for g in channels[k][1][j]] for s in states]


def _with(entries, k, entry):
    return (*entries[:k], entry, *entries[k + 1 :])


class Downlink:
    """A state is (queues, background, arrival phases, service phases).

    An arrival is a rate or (d0, d1), and a service a rate or (initial, subgenerator). Unlike in
    symq, the next packet's phase is drawn when the last one leaves, even from an empty queue.
    """

    def __init__(self, capacity, arrival, service, generator, gains, scheduler):
        self.capacity, self.generator, self.gains = capacity, generator, gains
        self.arrival = [a if isinstance(a, tuple) else ([[-a]], [[a]]) for a in arrival]
        self.service = [s if isinstance(s, tuple) else ([1], [[-s]]) for s in service]
        self.rule = scheduler if callable(scheduler) else lambda g, n: shares(scheduler, g, n)
        firsts = tuple(next(i for i, p in enumerate(start) if p) for start, _ in self.service)
        self.start = (0,) * len(capacity), 0, (0,) * len(capacity), firsts

    def moves(self, state):
        queues, j, phases, stages = state
        for other, rate in enumerate(self.generator[j]):
            yield (queues, other, phases, stages), rate
        factors = self.factors(state)
        for k, n in enumerate(queues):
            (d0, d1), (start, sub) = self.arrival[k], self.service[k]
            more = _with(queues, k, min(n + 1, self.capacity[k]))
            for p in range(len(d0)):
                yield (queues, j, _with(phases, k, p), stages), d0[phases[k]][p]
                yield (more, j, _with(phases, k, p), stages), d1[phases[k]][p]
            for s in range(len(start)) if n else ():
                row, after = sub[stages[k]], _with(stages, k, s)
                yield (queues, j, phases, after), factors[k] * row[s]
                yield (_with(queues, k, n - 1), j, phases, after), -factors[k] * sum(row) * start[s]

    def factors(self, state):
        queues = state[0]
        found = self.rule(tuple(self.gains[state[1]]), queues) if any(queues) else queues
        return [r if n else 0 for r, n in zip(found, queues, strict=True)]

    def rewards(self):
        """Return the measures that are plain means."""

        def sent(s, k):
            return -self.factors(s)[k] * sum(self.service[k][1][s[3][k]])

        users = range(len(self.capacity))
        found = {
            "E[N]": lambda s: sum(s[0]),
            "P[N = 0]": lambda s: not any(s[0]),
            "throughput": lambda s: sum(sent(s, k) for k in users),
            f"E[X1^2*X{len(users)}]": lambda s: s[0][0] ** 2 * s[0][-1],
            f"E[G1*X{len(users)}]": lambda s: self.gains[s[1]][0] * s[0][-1],
        }
        for k in users:
            found[f"E[X{k + 1}]"] = lambda s, k=k: s[0][k]
            found[f"throughput{k + 1}"] = lambda s, k=k: sent(s, k)
        return found

    def measures(self):
        law = stationary(self)
        found = {name: mean(law, reward) for name, reward in self.rewards().items()}
        for k in range(1, len(self.capacity) + 1):
            offered = mean(law, lambda s, k=k: sum(self.arrival[k - 1][1][s[2][k - 1]]))
            if sent := found[f"throughput{k}"]:
                found[f"blocking{k}"] = 1 - sent / offered
                found[f"mean_sojourn{k}"] = found[f"E[X{k}]"] / sent
        return found


class Road:
    """A state is a sorted tuple with the packets and the zone of each vehicle."""

    start = ()

    def __init__(
        self, vehicles, capacity, vehicle_arrival, zone_exit, arrival, service, sharing=None
    ):
        self.vehicles, self.capacity, self.alpha = vehicles, capacity, vehicle_arrival
        self.beta, self.arrival, self.service, self.sharing = zone_exit, arrival, service, sharing

    def sending(self, state, n, m):
        if not n:
            return 0
        if self.sharing is None:
            return self.service[m - 1] / Fraction(sum(a > 0 and b == m for a, b in state))
        cells = product(range(self.capacity + 1), range(1, len(self.beta) + 1))
        return self.service[m - 1] * self.sharing(n, m, {cell: state.count(cell) for cell in cells})

    def moves(self, state):
        if len(state) < self.vehicles:
            yield tuple(sorted([*state, (0, 1)])), self.alpha
        for k, (n, m) in enumerate(state):
            rest = [*state[:k], *state[k + 1 :]]
            yield tuple(sorted(rest + [(n, m + 1)] * (m < len(self.beta)))), self.beta[m - 1]
            yield tuple(sorted([*rest, (min(n + 1, self.capacity), m)])), self.arrival
            yield tuple(sorted([*rest, (max(n - 1, 0), m)])), self.sending(state, n, m)

    def rewards(self):
        return {
            "E[V]": len,
            "vehicle_blocking": lambda s: len(s) == self.vehicles,
            "E[N]": lambda s: sum(n for n, _ in s),
            "E[N1*V]": lambda s: sum(n for n, m in s if m == 1) * len(s),
            "E[X1_1^2]": lambda s: s.count((1, 1)) ** 2,
            "P[V1 = 1]": lambda s: sum(m == 1 for _, m in s) == 1,
            "throughput": lambda s: sum(self.sending(s, n, m) for n, m in s),
        }

    def measures(self):
        """Follow the definitions in section 5.3.4 of Evdokimova's thesis."""
        law = stationary(self)
        found = {name: mean(law, reward) for name, reward in self.rewards().items()}
        accepted = self.arrival * mean(law, lambda s: sum(n < self.capacity for n, _ in s))
        each, sent = found["E[V]"], found["throughput"]
        return found | {
            "mean_queue": found["E[N]"] / each,
            "acceptance_rate": accepted / each,
            "rejection_rate": self.arrival - accepted / each,
            "transmission_rate": sent / each,
            "discard_rate": (accepted - sent) / each,
            "mean_delay": found["E[N]"] / accepted,
        }


def transitions(chain):
    """Return the rate between each two states that the start leads to."""
    rates, states, seen = defaultdict(int), [chain.start], {chain.start}
    for state in states:
        for other, rate in chain.moves(state):
            if other != state and rate:
                rates[state, other] += rate
                if other not in seen:
                    seen.add(other)
                    states.append(other)
    return states, rates


def _system(states, rates):
    """Return the balance equations, with the normalisation in place of the first."""
    place = {state: k for k, state in enumerate(states)}
    matrix = flint.fmpq_mat(len(states), len(states))
    for (before, after), rate in rates.items():
        number = flint.fmpq(rate.numerator, rate.denominator)
        matrix[place[after], place[before]] += number
        matrix[place[before], place[before]] -= number
    for k in range(len(states)):
        matrix[0, k] = 1
    return matrix, flint.fmpq_mat(len(states), 1, [1] + [0] * (len(states) - 1))


def _law(states, column):
    return {s: Fraction(int(x.p), int(x.q)) for s, x in zip(states, column.entries(), strict=True)}


def stationary(chain):
    states, rates = transitions(chain)
    matrix, unit = _system(states, rates)
    return _law(states, matrix.solve(unit))


def mean(law, reward):
    return sum(chance * reward(state) for state, chance in law.items() if chance)


def series(chain_at, order, at=0):
    """Expand the rewards of a chain that is linear in a parameter, at a regular point."""
    near, far = chain_at(Fraction(at + 1)), chain_at(Fraction(at + 2))
    states, rates = transitions(near)
    (first, unit), second = _system(states, rates), _system(states, transitions(far)[1])[0]
    slope = second - first
    base, laws, column = first - slope, [], unit
    for _ in range(order + 1):
        column = base.solve(column)
        laws.append(_law(states, column))
        column = -slope * column
    found = {}
    for name, reward in near.rewards().items():
        one, two = ([mean(law, r) for law in laws] for r in (reward, far.rewards()[name]))
        rise = [0, *(b - a for a, b in zip(one, two, strict=True))]
        found[name] = [one[n] - rise[n + 1] + rise[n] for n in range(order + 1)]
    return found
