"""The law of the vehicles, the packet measures of one vehicle, and the rate of superpackets.

Compared with Evdokimova's thesis, sections 5.2.3 and 5.3.4.
"""

import math
import sys
from itertools import product

import sympy

import symq

alpha, b1, b2, rate, mu = sympy.symbols("alpha beta1 beta2 lambda mu")
RATES = {"vehicle_arrival": alpha, "arrival": rate, "service": mu}


def derive(model, measure, name=None):
    formula = model.exact(measure)
    if not (report := formula.verify()):
        sys.exit(str(report))
    if name:
        print(formula.latex(width=400, names={measure: name}))
    return formula.as_expr()


def require(claim, left, right):
    if sympy.cancel(left - right) != 0:
        sys.exit(f"{claim} does not hold: {left} is not {right}")


road = symq.DriveThru(vehicles=2, capacity="C", zone_exit=[b1, b2], **RATES)
law = {y: derive(road, "P[V1 = {} and V2 = {}]".format(*y)) for y in product(range(3), repeat=2)}
for (i, j), chance in law.items():
    if i + j <= 2:
        inflow = alpha * law.get((i - 1, j), 0) + b1 * (i + 1) * law.get((i + 1, j - 1), 0)
        inflow += b2 * (j + 1) * law.get((i, j + 1), 0)
        require("eq. (5.7)", chance * (alpha * int(i + j < 2) + i * b1 + j * b2), inflow)
        weight = (alpha / b1) ** i * (alpha / b2) ** j / math.factorial(i) / math.factorial(j)
        require("the product form", chance, law[0, 0] * weight)
require("the count of states", sum(chance != 0 for chance in law.values()), math.comb(2 + 2, 2))
print(
    r"For $K = M = 2$, the $\binom{K + M}{K}$ states of the vehicles alone have the probabilities"
)
print(r"\[ \hat\pi(y) = \hat\pi(0) \prod_m \frac{(\alpha/\beta_m)^{y_m}}{y_m!}, \]")
print("which solve (5.7). Here")
derive(road, "P[V = 0]", r"\hat\pi(0)")

lone = symq.DriveThru(vehicles=1, capacity=2, zone_exit="beta", **RATES)
print("For $K = M = 1$ and $C = 2$:")
queue = derive(lone, "mean_queue", r"\mathrm{E}[Q]")
accepted, rejected, sent, discarded = (
    derive(lone, f"{word}_rate", rf"\gamma_\text{{{short}}}")
    for word, short in (
        ("acceptance", "acc"),
        ("rejection", "rej"),
        ("transmission", "tr"),
        ("discard", "dis"),
    )
)
require("the rejection rate", rejected, rate - accepted)
require("the discard rate", discarded, accepted - sent)
require("eq. (5.8)", derive(lone, "mean_delay", r"\mathrm{E}[D]"), queue / accepted)
print(r"As printed, $\gamma_\text{rej} = \lambda - \gamma_\text{acc}$,")
print(r"$\gamma_\text{dis} = \gamma_\text{acc} - \gamma_\text{tr}$, and (5.8) holds.", end="\n\n")

merged = symq.DriveThru(vehicles=1, capacity=10, zone_exit="beta", **RATES).superpackets(1)
print(
    "With ten packets in one superpacket and room for one, the original packets leave at the rate"
)
carried = derive(merged, "10*transmission_rate", r"\hat\gamma_\text{tr}")
require("the capacity of the link", sympy.limit(carried, rate, sympy.oo), mu)
print(
    r"This tends to the link's rate $\mu$ as $\lambda$ grows, because the rate of a superpacket is"
)
print("divided by its size. Section 5.2.3 multiplies it.")
