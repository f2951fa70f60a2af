"""The generating functions of a batch server with any laws, at capacity 3 and threshold 2.

Compared with Claeys (2011), eqs. (2.8) to (2.10), (2.16) to (2.23) and remark 4. Both sides are
taken with the normalisation (2.15), under which the d(n) are not free.
"""

import sys

import sympy

import symq

C, L = 3, 2
z, x, y, beta, lam = sympy.symbols("z x y beta lambda")
d = sympy.symbols(f"d_:{C}")
A = sympy.Function("A")(z)
NAMES = [*map(str, range(C)), "c"]
T = [sympy.Function(f"T_{name}")(A) for name in NAMES]
M = [sympy.Symbol(f"T1_{name}") for name in NAMES]
KERNEL, SLACK = z**C - T[C], C - M[C] * lam


def sums(plain, timed, direct):
    """Return the three sums that each printed formula has."""
    below = sum(d[n] * (plain(n) + beta * timed(n)) for n in range(L))
    return below + sum(d[n] * direct(n) for n in range(L, C))


NORMALISATION = SLACK + sums(
    lambda n: -C, lambda n: C + n * M[C] - C * M[n], lambda n: n * M[C] - C * M[n]
)
COMPLETIONS = sums(
    lambda n: lam / SLACK,
    lambda n: 1 + (M[n] * lam - n - lam) / SLACK,
    lambda n: 1 + (M[n] * lam - n) / SLACK,
)
FULL = sums(lambda n: lam, lambda n: M[n] * lam - n - lam, lambda n: M[n] * lam - n) / SLACK
BATCH = (sums(lambda n: 0, lambda n: z**n, lambda n: z**n) + z**C * FULL) / COMPLETIONS
ENDS = sums(  # (2.9)
    lambda n: T[C] * (A - 1) * z**n,
    lambda n: z**C * T[n] - z**n * T[C] * A,
    lambda n: z**C * T[n] - z**n * T[C],
) / (A * KERNEL)
ENDS_BY_SIZE = x**C * T[C] * ENDS / z**C + sums(  # (2.10)
    lambda n: x**C * T[C] * (A - 1) * z**n,
    lambda n: z**C * x**n * T[n] - x**C * z**n * T[C] * A,
    lambda n: z**C * x**n * T[n] - x**C * z**n * T[C],
) / (z**C * A)
STARTED = (x / z) ** C * T[C].func(y)
JOINT = A * (STARTED * ENDS - ENDS_BY_SIZE) + sums(
    lambda n: ((1 - beta) * (1 - A / y) + STARTED * (A - 1)) * z**n,
    lambda n: x**n * T[n].func(y) - z**n * STARTED * A,
    lambda n: x**n * T[n].func(y) - z**n * STARTED,
)
SHARES = [n * BATCH.diff(z, n).subs(z, 0) / sympy.factorial(n) for n in range(C + 1)]
PRINTED = {
    ("U", "(2.16)"): sums(
        lambda n: (z**C - 1) * T[C] * (1 - A) * z**n,
        lambda n: (
            (z**n - z**C) * T[n] * T[C] + z**n * (z**C - 1) * T[C] * A - z**C * (z**n - 1) * T[n]
        ),
        lambda n: T[n] * z**C * (1 - z**n - T[C]) - T[C] * z**n * (1 - z**C - T[n]),
    )
    / ((1 - A) * KERNEL),
    ("Q", "(2.17)"): sums(
        lambda n: (z**C - 1) * (1 - A) * z**n,
        lambda n: (1 - z**n) * KERNEL + (z**C - 1) * (z**n * A - T[n]),
        lambda n: z**C - z**n + (z**n - 1) * T[C] + (1 - z**C) * T[n],
    )
    / ((1 - A) * KERNEL),
    ("U_completion", "(2.18)"): A * ENDS / COMPLETIONS,
    ("S", "(2.20)"): sums(lambda n: 1, lambda n: z**n * M[n] - 1, lambda n: z**n * M[n])
    + z**C * M[C] * FULL,
    ("batch", "(2.21)"): BATCH,
    ("Q_idle", "(2.23)"): sum(d[n] * z**n for n in range(L)) / sum(d[:L]),
    ("V", "(2.8)"): JOINT / (1 - A / y),
    ("T", "remark 4"): sum(s * law.func(z) for s, law in zip(SHARES, T, strict=True)) / sum(SHARES),
}
TITLES = {
    "U": "For $c = 3$ and $l = 2$. The system content",
    "Q": "The queue content",
    "U_completion": "The system content after a service",
    "S": "The server content",
    "batch": "The size of a served batch",
    "Q_idle": "The queue of an idle server",
    "V": "The queue, the server and the remaining service $R$ together",
    "T": "The service time that a customer gets",
    "completion_rate": "The probability $F$ that a service ends in a slot",
    "p_busy": "The probability $P$ that the server works",
}

server = symq.BatchService(
    capacity=C,
    threshold=L,
    timer="beta",
    arrivals=symq.Unspecified("A", mean="lambda"),
    service=symq.Unspecified("T_n"),
)
(rate,) = sympy.solve(NORMALISATION, lam)
for (name, equation), printed in PRINTED.items():
    pgf = server.pgf(name)
    if not (report := pgf.verify()):
        sys.exit(str(report))
    gap = sympy.together((pgf.as_expr() - printed).xreplace({lam: rate}))
    if sympy.expand(sympy.fraction(gap)[0]) != 0:
        sys.exit(f"not {equation}: {pgf}")
    print(f"{TITLES[name]}, equal to {equation}:")
    print(pgf.latex())
for name, letter, equation, printed in (
    ("completion_rate", "F", "(2.19)", COMPLETIONS),
    ("p_busy", "P", "(2.22)", 1 - (1 - beta) * sum(d[:L])),
):
    formula = server.exact(name, boundary=True)
    gap = sympy.cancel((formula.as_expr() - printed).xreplace({lam: rate}))
    if not formula.verify() or gap != 0:
        sys.exit(f"not confirmed, or not {equation}: {formula}")
    print(f"{TITLES[name]}, equal to {equation} with $d_0$ taken from (2.15):")
    print(formula.latex(names={name: letter}))
