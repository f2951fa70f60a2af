"""Inventory with Erlang streams. Here b is the lead time.

The stock is (Y - D)+, where the position Y is uniform and D is the demand in a lead time. An order
of size S takes (Y - D)+ - (Y - D - S)+ from it, with D as that order sees it.
"""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import comb, gcd

from soak.case import Case, ratio
from soak.truth.law import Law, decimal, working

VERBS = "solve", "simulate", "save_solution", "verify_solution", "curve", "decompose"


def poisson(mean):
    chances = [(-mean).exp()]
    while len(chances) < mean or chances[-1] > Decimal("1e-35"):
        chances.append(chances[-1] * mean / len(chances))
    return list(enumerate(chances))


def draw(rng):
    """A retailer has k phases of rate a r, and orders m units, or m exponential ones."""
    retailers = [
        (rng.randint(1, 3), rng.randint(1, 3), rng.randint(1, 4)) for _ in range(rng.randint(1, 3))
    ]
    s, batch, constant = rng.randint(0, 12), rng.randint(1, 8), rng.random() < 0.5
    step = gcd(batch, *(m for *_, m in retailers))
    positions = range(s + step, s + batch + 1, step)

    def oracle(a, b, digits):
        def demand(ordering=None):
            total = {0: Decimal(1)}
            for i, (k, r, m) in enumerate(retailers):
                own, ages = Counter(), range(1 if i == ordering else k)
                for n, p in poisson(decimal(a * r * b)):
                    for age in ages:
                        own[(n + age) // k * m] += p / len(ages)
                total, before = Counter(), total
                for x, p in before.items():
                    for y, q in own.items():
                        total[x + y] += p * q
            return total.items()

        @cache
        def stock(n):
            if constant:
                return Decimal(sum(max(y - n, 0) for y in positions)) / len(positions)
            # For D of n unit phases, the integral of E(y - D)+ up to t is E C(Poisson(t) - n, 2).
            low, high = (sum(p * comb(j - n, 2) for j, p in end if j > n) for end in ends)
            return Decimal(high - low) / batch

        with working(digits):
            ends = [poisson(Decimal(t)) for t in (s, s + batch)]
            held = sum(p * stock(n) for n, p in demand())
            flow = decimal(sum(a * r * m / k for k, r, m in retailers))
            met = sum(
                decimal(a * r / k) * p * (stock(n) - stock(n + m))
                for i, (k, r, m) in enumerate(retailers)
                for n, p in demand(i)
            )
            position = s + Decimal(batch + step * constant) / 2
            values = {
                "mean_inventory": held,
                "fill_rate": met / flow,
                "mean_backorders": held - position + flow * decimal(b),
            }
        return Law([(values, 1)], digits, {name: f"E[{name}]" for name in values})

    streams = ", ".join(f"symq.Erlang({k}, rate='{r}*a')" for k, r, _ in retailers)
    size = "symq.Deterministic({})" if constant else "symq.Erlang({}, rate=1)"
    source = (
        f"symq.Inventory(arrivals=[{streams}],\n"
        f"    order_size=[{', '.join(size.format(m) for *_, m in retailers)}],\n"
        f"    reorder_level={s}, batch={batch}, lead_time='b')"
    )
    measures = ["mean_inventory", "fill_rate", "mean_backorders"]
    return Case(source, oracle, ratio(rng, 3) / 2, Fraction(rng.randint(1, 4), 2), measures)
