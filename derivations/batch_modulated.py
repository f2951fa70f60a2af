"""The generating functions of a batch server whose arrivals have phases.

Compared with Claeys (2011), eqs. (6.18) to (6.31) and the mean in section 6.5. The print works with
the eigenvalues and eigenvectors of A(z), and symq with the matrix itself.
"""

import sys

import mpmath

import symq

mp = mpmath.mp.clone()
mp.dps = 60
C, L, BETA = 3, 2, mp.mpf(1) / 5
MOVES, MEANS = mp.matrix([[4, 1], [2, 3]]) / 5, (mp.mpf(1) / 8, mp.mpf(5) / 4)
PHASES, RATE, M = mp.matrix([[2, 1]]) / 3, mp.mpf(1) / 2, [2 + n / 2 for n in range(C + 1)]

server = symq.BatchService(
    capacity=C,
    threshold=L,
    timer="1/5",
    arrivals=symq.MarkovModulated(
        [[0.8, 0.2], [0.4, 0.6]], [symq.Geometric("1/8"), symq.Geometric("5/4")]
    ),
    service=symq.ShiftedGeometric("2 + n/2"),
)
solution = server.solve(digits=60)
d = [mp.matrix([[solution.boundary[f"d_{n}_{j}"] for j in (1, 2)]]) for n in range(C)]
ONES = mp.matrix([1, 1])


def T(n, z):
    return z / (M[n] + (1 - M[n]) * z)


def spectrum(z):
    """List the eigenvalues of A(z), the largest first, with eigenvectors that sum to ones."""
    A = mp.diag([1 / (1 + mean * (1 - z)) for mean in MEANS]) * MOVES
    half = (A[0, 0] + A[1, 1]) / 2
    high, low = (half + sign * mp.sqrt(half**2 - mp.det(A)) for sign in (1, -1))
    return [(a, (A * ONES - b * ONES) / (a - b)) for a, b in ((high, low), (low, high))]


def sums(r, plain, timed, direct):
    terms = (plain(n) + BETA * timed(n) if n < L else direct(n) for n in range(C))
    return sum((row * r)[0] * term for row, term in zip(d, terms, strict=True))


def system(z, a, r):  # the right side of (6.24)
    return sums(
        r,
        lambda n: (z**C - 1) * T(C, a) * (1 - a) * z**n,
        lambda n: (
            ((z**n - z**C) * T(n, a) + z**n * (z**C - 1) * a) * T(C, a)
            - z**C * (z**n - 1) * T(n, a)
        ),
        lambda n: T(n, a) * z**C * (1 - z**n - T(C, a)) - T(C, a) * z**n * (1 - z**C - T(n, a)),
    )


def queue(z, a, r):  # the right side of (6.25)
    return sums(
        r,
        lambda n: (z**C - 1) * (1 - a) * z**n,
        lambda n: (1 - z**n) * (z**C - T(C, a)) + (z**C - 1) * (z**n * a - T(n, a)),
        lambda n: z**C - z**n + (z**n - 1) * T(C, a) + (1 - z**C) * T(n, a),
    )


def started(z, x, y, a, r):  # the terms of (6.18) for the services that start
    full = (x / z) ** C * T(C, y)
    ends = sums(  # (6.19)
        r,
        lambda n: T(C, a) * (a - 1) * z**n,
        lambda n: z**C * T(n, a) - z**n * T(C, a) * a,
        lambda n: z**C * T(n, a) - z**n * T(C, a),
    )
    return full * ends / (z**C - T(C, a)) + sums(
        r,
        lambda n: full * (a - 1) * z**n,
        lambda n: x**n * T(n, y) - z**n * full * a,
        lambda n: x**n * T(n, y) - z**n * full,
    )


def idle(z, r=ONES):
    return sums(r, lambda n: (1 - BETA) * z**n, lambda n: 0, lambda n: 0)


def ending(z, x):  # F(z, x) A(z) 1, by (6.20)
    return sum(started(z, x, a, a, r) for a, r in spectrum(z))


def over(side, z):
    return sum(side(z, a, r) / ((1 - a) * (z**C - T(C, a))) for a, r in spectrum(z))


z, x, y, one = mp.mpf(5) / 8, mp.mpf(3) / 4, mp.mpf(1) / 2, 1 - mp.mpf(10) ** -25
full = sums(ONES, lambda n: RATE, lambda n: M[n] * RATE - n - RATE, lambda n: M[n] * RATE - n)
partial = sums(ONES, lambda n: 0, lambda n: z**n * M[n], lambda n: z**n * M[n])
busy = ((started(z, x, y, a, r) - started(z, x, a, a, r)) / (1 - a / y) for a, r in spectrum(z))
PRINTED = {
    "V": idle(z) + sum(busy),
    "U": over(system, z),
    "Q": over(queue, z),
    "U_completion": ending(z, 1) / ending(one, 1),
    "S": idle(1) + partial + z**C * M[C] * full / (C - M[C] * RATE),
    "batch": ending(one, z) / ending(one, 1),
    "Q_idle": idle(z) / idle(1),
}
pairs = {"p_busy": (solution["p_busy"], 1 - idle(1))}
for name, printed in PRINTED.items():
    pgf, place = server.pgf(name), {"z": 0.625} | ({"x": 0.75, "y": 0.5} if name == "V" else {})
    if not (report := pgf.verify()):
        sys.exit(str(report))
    pairs[name] = pgf(solution.boundary | place), printed

bend, load = mp.diff(lambda z: spectrum(z)[0][0], 1, 2), RATE * M[C] / C
mean = mp.diff(lambda z: system(z, *spectrum(z)[0]), 1, 3) + 3 * RATE * C * (C - 1)
mean += 6 * RATE * C * (1 - load) * mp.diff(lambda z: (PHASES * spectrum(z)[0][1])[0], 1)
mean += 3 * bend * (C - 2 * M[C] * RATE) - 3 * RATE**3 * mp.diff(lambda z: T(C, z), 1, 2)
pairs["E[U]"] = solution["E[U]"], mean / (6 * RATE * C * (load - 1))
pole = mp.mpf(server.roots(60).dominant)
a, r = spectrum(pole)[0]
slope = mp.diff(lambda z: z**C - T(C, spectrum(z)[0][0]), pole)
K = queue(pole, a, r) / ((1 - pole) * (1 - a) * slope)
pairs["(6.31)"] = solution.approximation("queue_tail", 40).value, K / pole**41
size = mp.ceil((6 * mp.log(10) + mp.log(K)) / mp.log(pole)) - 1
pairs["the buffer size"] = solution.approximation("buffer_size", 1e-6).value, size
for name, (found, printed) in pairs.items():
    if not abs(found - printed) < 1e-14 * abs(printed):
        sys.exit(f"{name} is {found}, and in print {printed}")

print(r"""Two phases, each kept with probability $p$. The first brings nobody, and the second one
customer in each slot. A service takes one slot, $c = l = 2$, and there is no timer. Here $d_{n,j}$
is $d_n$ in phase $j$.""")
bursts = symq.BatchService(
    capacity=2,
    threshold=2,
    arrivals=symq.MarkovModulated(
        [["p", "1 - p"], ["1 - p", "p"]], [symq.Deterministic(0), symq.Deterministic(1)]
    ),
    service=symq.Deterministic(1),
)
for name in ("U", "Q", "U_completion", "S", "Q_idle"):
    pgf = bursts.pgf(name)
    if not (report := pgf.verify()):
        sys.exit(str(report))
    print(pgf.latex())
print(rf"""For $c = 3$, $l = 2$, a timer, and geometric arrivals and services, symq's functions
equal (6.18) and (6.24) to (6.30) to 14 digits at one value of $z$. So do the mean of section 6.5,
{float(pairs["E[U]"][0]):.6f}, the tail (6.31), and the buffer size, {int(size)}.""")
