"""The vehicles of Drive-thru Internet, its limits at high load, and its few-vehicle series.

Compared with Evdokimova's thesis: the state count (5.2), the vehicles' chain (5.7), which it solves
numerically, and the limits in section 5.4.
"""

import math
import sys

import symq


def confirmed(result):
    if not (report := result.verify()):
        sys.exit(str(report))
    print(result.latex())
    return result


family = symq.DriveThru(
    vehicles="K",
    capacity="C",
    vehicle_arrival="α",
    zone_exit=["β1", "β2", "β3"],
    arrival="λ",
    service=["μ", "10μ", "μ"],
)
print("For $K = 2$ and any $C$:")
for measure in ("vehicle_blocking", "E[V]"):
    confirmed(family.subs(K=2).exact(measure))
load = "(α*(1/β1 + 1/β2 + 1/β3))"
erlang = f"({load}^2/2)/(1 + {load} + {load}^2/2)"
print("% Erlang's loss formula:", family.subs(K=2).check("vehicle_blocking", erlang).summary)

table = family.subs(K=2, C=3, β1="1/32", β2="1/16", β3="1/32")
states = table.subs(α=0.1, λ=1, μ=1).solve().states
print(f"% Eq. (5.2) gives {math.comb(2 + 3 * (3 + 1), 2)} states, and the chain has {states}.")
print("With the zones of Table 5.1, $K = 2$ and $C = 3$:")
for measure, printed in (("mean_queue", 3), ("discard_rate", 0.0375)):
    limit = confirmed(table.subs(α=0.1, μ=1).series(measure, "λ", 1, at="inf")).coefficient(0)
    print(f"% The print has the limit {printed}, and the series {float(limit)}.")
print("With few vehicles, at $\\alpha = \\mu$ and $\\lambda = 1$:")
confirmed(table.subs(α="μ", λ=1).few_vehicles("mean_queue", 1))
