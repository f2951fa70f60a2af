"""The mean contents of a batch server to first order in light traffic, with and without a timer.

Compared with Claeys (2011), eqs. (3.24) to (3.36), once the first sum of (3.24) ends at l - 1.
"""

import sys

import sympy

import symq

C, L = 3, 2
z, beta, lam, T2 = sympy.symbols("z beta lambda T2_0")
M = sympy.symbols("T1_0 T1_1 T1_2 T1_c")
d0, d1, d2 = (sympy.symbols(f"d{k}_:{C}") for k in range(3))
A1 = (z + z**2 - 2) / 3  # dA/dλ; A is linear in λ
LOW, HIGH = range(L), range(L, C)


def served(d, term, timer=beta):
    return timer * sum(d[n] * term(n) for n in LOW) + sum(d[n] * term(n) for n in HIGH)


def idle(d):
    return sum(d[n] * z**n for n in LOW)


def at_roots(equation):
    """Return what must vanish for the equation to hold at the c-th roots of 1."""
    return sympy.Poly(sympy.rem(sympy.expand(equation), z**C - 1, z), z).coeffs()


def printed(timer):
    """Return the printed generating functions, with the d(n) that the printed equations give."""
    norm = served(d1, lambda n: n * M[C] - C * M[n], timer) - C * (1 - timer) * idle(d1).subs(z, 1)
    first = served(d1, lambda n: z**n - 1, timer)
    if timer:
        empty, start = 1 / (1 - beta * (1 - M[0])), sympy.S.One
        equations, unknowns = at_roots(first - A1), d1
    else:
        empty, start, drift = 0, idle(d0), M[C] * A1 / C
        second = (
            -(A1.diff(z) * z * drift * start + A1 * (idle(d1) + z * start.diff(z) * drift))
            + served(d2, lambda n: z**n - 1, 0)
            + A1 * served(d1, lambda n: n * z**n * M[C] / C - M[n], 0)
        )
        equations = [*at_roots(first - A1 * start), *at_roots(second), start.subs(z, 1) - 1]
        unknowns = [*d0[:L], *d1, *d2[L:]]
    (values,) = sympy.solve([*equations, norm - M[C]], unknowns, dict=True)
    common = (z**C - 1) * (timer * T2 * A1 * empty / 2 + (1 - timer) * idle(d1))
    system = z**C * M[C] * A1 * start + served(
        d1, lambda n: z**n * (z**C - 1) * M[n] - z**C * (z**n - 1) * M[C], timer
    )
    queue = M[C] * A1 * start + served(d1, lambda n: (z**C - 1) * M[n] - (z**n - 1) * M[C], timer)
    full = z**C * (1 - served(d1, lambda n: n, timer)) / C
    # Terms without z are left out: they do not change a mean.
    functions = {
        "U": start + lam * (system + common) / (z**C - 1),
        "Q": start + lam * (queue + common) / (z**C - 1),
        "S": lam * (M[C] * full + served(d1, lambda n: z**n * M[n], timer)),
    }
    if timer:
        functions["batch"] = lam * (full + served(d1, lambda n: z**n)) / (beta * empty)
    return {name: sympy.cancel(f.subs(values)) for name, f in functions.items()}


print(r"""For $c = 3$ and $l = 2$, where a slot brings one customer or two, each with probability
$\lambda/3$.""")
for timer, title, source in (
    (beta, "With a timer", "(3.25), (3.32), (3.34) and (3.36)"),
    (0, "Without a timer", "(3.31), (3.33) and (3.35)"),
):
    server = symq.BatchService(
        capacity=C,
        threshold=L,
        timer=timer,
        arrivals=symq.Pmf([1 - 2 * lam / 3, lam / 3, lam / 3]),
        service=symq.Unspecified("T_n"),
    )
    print(f"{title}:")
    for name, function in printed(timer).items():
        mean = server.light_traffic(f"E[{name}]", 1)
        if not mean.verify() or sympy.cancel(mean.as_expr() - function.diff(z).subs(z, 1)) != 0:
            sys.exit(f"not confirmed, or not as printed: {mean}")
        print(mean.latex())
    print(f"These are the means of {source}.\n")
