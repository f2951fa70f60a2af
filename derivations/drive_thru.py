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
    print(result.latex(width=400))
    return result


family = symq.DriveThru(
    vehicles="K",
    capacity="C",
    vehicle_arrival="α",
    zone_exit=["β1", "β2", "β3"],
    arrival="λ",
    service=["μ", "10μ", "μ"],
)
print("For $K = 2$, three zones and any $C$:")
for measure in ("vehicle_blocking", "E[V]"):
    confirmed(family.subs(K=2).exact(measure))
load = "(α*(1/β1 + 1/β2 + 1/β3))"
erlang = f"({load}^2/2)/(1 + {load} + {load}^2/2)"
if not (report := family.subs(K=2).check("vehicle_blocking", erlang)):
    sys.exit(str(report))
print("The blocking is Erlang's loss formula.\n")

table = family.subs(K=2, C=3, β1="1/32", β2="1/16", β3="1/32")
states = table.subs(α=0.1, λ=1, μ=1).solve().states
if states != math.comb(2 + 3 * (3 + 1), 2):
    sys.exit(f"eq. (5.2) does not give the {states} states of the chain")
print(f"With the zones of Table 5.1, $K = 2$ and $C = 3$, there are {states} states, as in (5.2).")
print("At high load, for one vehicle:")
for measure, printed in (("mean_queue", 3), ("discard_rate", 0.0375)):
    limit = confirmed(table.subs(α=0.1, μ=1).series(measure, "λ", 1, at="inf")).coefficient(0)
    if float(limit) != printed:
        sys.exit(f"{measure} tends to {limit}, and the print has {printed}")
print("Both limits are those of section 5.4.\n")
print("With few vehicles, at $\\alpha = \\mu$ and $\\lambda = 1$:")
confirmed(table.subs(α="μ", λ=1).few_vehicles("mean_queue", 1))
