"""The first terms of the whole law of one user, by the group inverse of the channel's generator.

Compared with Evdokimova et al. (2018), eqs. (13) and (16).
"""

import sys

import sympy

import symq

a, b, rate, mu = sympy.symbols("a b lambda mu")
A, gains = sympy.Matrix([[-a, a], [b, -b]]), [0, 1]
user = symq.OpportunisticScheduling(
    capacity=1, arrival=rate, service=mu, channel=symq.Channel(A, gains), scheduler="lcq"
)


def terms(expand, n):
    """Return the terms of order 0 and 1 in the row vector of the states with n packets."""
    found = [expand(f"P[X1 = {n} and G1 = {gain}]", 1) for gain in gains]
    for series in found:
        if not (report := series.verify()):
            sys.exit(str(report))
    return [sympy.Matrix([[series.coefficient(i) for series in found]]) for i in (0, 1)]


def show(name, matrix):
    print(rf"\[ {name} = {sympy.latex(matrix.applyfunc(sympy.factor), mat_delim='(')} \]")


(law, empty), (_, one) = (terms(user.light_traffic, n) for n in (0, 1))
(_, below), (limit, full) = (terms(user.heavy_traffic, n) for n in (0, 1))
ones, M = sympy.ones(2, 1), sympy.diag(*gains)
sharp = (A + ones * law).inv() - ones * law


def agrees(particular, others, true):
    """Add the multiple of the channel's law that eq. (14) asks for, and compare."""
    return (
        (particular - sum(particular + others) * law - true).applyfunc(sympy.cancel).is_zero_matrix
    )


if not agrees((limit * M - below * rate) * sharp, below, full):
    sys.exit("eq. (13) does not give the overload term")
if not agrees((law - one * mu * M) * sharp, one, empty):
    sys.exit("eq. (16) with brackets does not give the light-traffic term")
print("For $K = C = 1$, where the gain rises from 0 to 1 at rate $a$ and falls at rate $b$:")
show(r"\mathbf{a}", law)
show(r"A^\#", sharp)
print(r"In overload, the terms in $\mu$ agree with (13):")
show(r"\pi_1(0)", below)
show(r"\pi_1(1)", full)
print(r"In light traffic, those in $\lambda$ are")
show(r"\pi_1(1)", one)
show(r"\pi_1(0)", empty)
verdict = "holds" if agrees(law * sharp - one * mu * M, one, empty) else "fails"
print(rf"Eq.~(16) gives the last if $A^\#$ multiplies both terms. As printed, it {verdict}.")
