"""The number N of arrivals during one service that starts at an arrival.

The method is that of van Vuuren (2007), section 2.3.3, with its jump probabilities corrected. Each
result is compared with a count of the arrivals' phases, which form a Poisson process.
"""

import sys

import sympy

import symq

lam, mu, z = sympy.symbols("lambda mu z")
for arrival, service in ((1, 1), (1, 2), (2, 1), (2, 2)):
    found = symq.Erlang(arrival, rate=lam).arrivals_during(symq.Erlang(service, rate=mu))
    phases = (mu / (mu + lam * (1 - z))) ** service
    # With two phases to an arrival, both 2n and 2n + 1 phases make n arrivals.
    counted = sympy.cancel((1 + 1 / z) * phases + (1 - 1 / z) * phases.subs(z, -z)) / 2
    gap = found - phases if arrival == 1 else found.subs(z, z**2) - counted
    if sympy.cancel(gap) != 0:
        sys.exit(f"not confirmed: {found}")
    print(rf"For Erlang-{arrival} arrivals and Erlang-{service} services:")
    print(rf"\[ \mathrm{{E}}[z^N] = {sympy.latex(sympy.factor(found))} \]")
