"""The mean of the larger of two independent Erlang times, which an assembly station waits for.

Compared with van Vuuren (2007), section 2.1.2, and with the integral of the tail.
"""

import sys

import sympy

import symq

mu1, mu2, t = sympy.symbols("mu_1 mu_2 t", positive=True)
both = mu1 + mu2


def ends_first(k, rate, other_k, other_rate):
    """Return the printed terms for the case that the time of k phases is the first to end."""
    return sum(
        sympy.binomial(k - 1 + j, k - 1)
        * (other_rate / both) ** j
        * (rate / both) ** k
        * ((k + j) / both + (other_k - j) / other_rate)
        for j in range(other_k)
    )


def tail(k, rate):
    return sum((rate * t) ** j / sympy.factorial(j) for j in range(k))


for k1, k2 in ((1, 1), (1, 2), (2, 2), (2, 3)):
    mean = symq.Erlang(k1, rate=mu1).maximum(symq.Erlang(k2, rate=mu2)).mean
    printed = ends_first(k1, mu1, k2, mu2) + ends_first(k2, mu2, k1, mu1)
    powers = sympy.Poly(tail(k1, mu1) * tail(k2, mu2), t).terms()
    smaller = sum(c * sympy.factorial(n) / both ** (n + 1) for (n,), c in powers)
    for other in (printed, k1 / mu1 + k2 / mu2 - smaller):
        if sympy.cancel(mean - other) != 0:
            sys.exit(f"{mean} is not {other}")
    print(rf"For {k1} and {k2} phases, of rates $\mu_1$ and $\mu_2$:")
    print(rf"\[ \mathrm{{E}}[\max(E_1, E_2)] = {sympy.latex(sympy.factor(mean))} \]")
print("All agree with the print.")
