"""Means at every load for a batch server of capacity 1, where no zero is needed.

The first is compared with the discrete-time Pollaczek-Khinchine formula.
"""

import sys

import sympy

import symq


def show(model, measure):
    formula = model.exact(measure)
    if not (report := formula.verify()):
        sys.exit(str(report))
    print(formula.latex())
    return formula.as_expr()


lam, A2, T1, T2 = sympy.symbols("lambda A2 T1 T2")
arrivals = symq.Unspecified("A", mean=lam)
print("With any arrivals and any service times, the Pollaczek--Khinchine formula:")
wait = show(symq.BatchService(capacity=1, arrivals=arrivals, service=symq.Unspecified("T")), "E[W]")
if sympy.cancel(wait - (lam**2 * T2 + T1 * A2) / (2 * lam * (1 - lam * T1))) != 0:
    sys.exit(f"not the formula of Pollaczek and Khinchine: {wait}")

print(r"With a timer, so that an idle server leaves for a time $T_0$ with probability $\beta$:")
leaving = symq.BatchService(
    capacity=1, timer="beta", arrivals=symq.Poisson(lam), service=symq.Unspecified("T_n")
)
show(leaving, "E[W]")
print("With Bernoulli arrivals and geometric services of mean $m$, but no timer:")
geometric = symq.BatchService(
    capacity=1, arrivals=symq.Pmf([1 - lam, lam]), service=symq.ShiftedGeometric("m")
)
for measure in ("E[W]", "Var[W]", "Var[U]"):
    show(geometric, measure)
