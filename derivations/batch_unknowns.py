"""The zeros and the probabilities d(n) of a batch server, and the moments that follow from them.

Compared with Claeys (2011), eqs. (2.14), (2.15), (2.24), (3.19), (3.20), (3.40) to (3.42) and
(3.49). The first two terms of (3.41) take fourth derivatives, where the print has third ones.
"""

import sys

import mpmath

import symq

mp = mpmath.mp.clone()
mp.dps = 60
C, L, BETA, M = 3, 2, mp.mpf(1) / 5, [2, 2.5, 3, 3.5]
STARTS = [BETA if n < L else 1 for n in range(C)]
server = symq.BatchService(
    capacity=C,
    threshold=L,
    timer="1/5",
    arrivals=symq.Poisson("lambda"),
    service=symq.ShiftedGeometric("2 + n/2"),
)


def require(found, printed, what):
    if not abs(found - printed) < 1e-14 * abs(printed):
        sys.exit(f"{what} gives {printed}, and symq {found}")


def A(z):
    return mp.exp((z - 1) / 2)


def T(n, z):
    return A(z) / (M[n] + (1 - M[n]) * A(z))


def N(z):  # (3.38)
    found = (z**C - 1) * T(C, z) * (1 - A(z)) * sum(d[n] * z**n for n in range(L))
    for n in range(C):
        g = (z**n - z**C) * T(n, z) * T(C, z) - z**C * (z**n - 1) * T(n, z)
        found += STARTS[n] * d[n] * (g + z**n * (z**C - 1) * T(C, z) * (A(z) if n < L else 1))
    return found


def D(z):  # (3.39)
    return (1 - A(z)) * (z**C - T(C, z))


half = server.subs(lambda_="1/2")
solution, roots = half.solve(digits=60), half.roots(digits=60)
if not (report := solution.verify("E[U]", "Var[U]")):
    sys.exit(str(report))
d = list(map(mp.mpf, solution.boundary.values()))
for z in map(mp.mpc, roots.values[1:]):
    served = sum(STARTS[n] * d[n] * (z**n - T(n, z)) for n in range(C))
    require(served, (1 - BETA) * (A(z) - 1) * sum(d[n] * z**n for n in range(L)), "(2.14)")
weights = [(1 - b) * C + b * (C * M[n] - n * M[C]) for n, b in enumerate(STARTS)]
require(mp.fdot(weights, d), C - M[C] / 2, "(2.15)")
top, bottom = (list(mp.diffs(f, 1, 4)) for f in (N, D))
require(solution["E[U]"], (top[3] - bottom[3]) / (3 * bottom[2]), "(3.40)")
second = 3 * (top[4] - bottom[4]) * bottom[2] - 4 * bottom[3] * (top[3] - bottom[3])
require(solution["E[U^2 - U]"], second / (18 * bottom[2] ** 2), "(3.41)")

pole = mp.mpf(roots.dominant)
plain = (pole**C - 1) * (1 - A(pole)) * sum(d[n] * pole**n for n in range(L))
ends = (pole**n * (A(pole) if n < L else 1) - T(n, pole) for n in range(C))
queue = plain + (pole**C - 1) * sum(
    b * free * end for b, free, end in zip(STARTS, d, ends, strict=True)
)
K = queue / ((1 - pole) * mp.diff(D, pole))
require(solution.approximation("queue_tail", 30).value, K / pole**31, "(2.24)")
size = mp.ceil((mp.log(K) + 6 * mp.log(10)) / mp.log(pole)) - 1
require(solution.approximation("buffer_size", 1e-6).value, size, "the buffer size")

small = mp.mpf(10) ** -20
for z, e in zip(
    server.subs(lambda_="1e-20").roots(60).values[1:], mp.unitroots(C)[1:], strict=True
):
    require((mp.mpc(z) - e) / small, e * M[C] / C * (e - 1), "(3.20)")
heavy = server.subs(lambda_="6/7 - 1e-20").solve(digits=30)
slopes = [-mp.mpf(free) / small for free in heavy.boundary.values()]
require(heavy["P[S = 3]"], -mp.fdot(weights, slopes) / M[C], "(3.49)")

print(r"""For $c = 3$, $l = 2$, $\beta = 1/5$, Poisson arrivals of mean $1/2$ and geometric
services of mean $2 + n/2$. The last column is the slope in $\lambda$ at load 1,
where $d_n = 0$ by (3.42).
\begin{center}\begin{tabular}{rrrr}\toprule
$n$ & zero & $d_n$ & slope \\ \midrule""")
for n, (z, free, slope) in enumerate(zip(map(complex, roots.values), d, slopes, strict=True)):
    print(rf"{n} & ${z.real:.8f} {z.imag:+.8f} i$ & {float(free):.10f} & ${float(slope):.8f}$ \\")
print(rf"""\bottomrule\end{{tabular}}\end{{center}}
These meet (2.14), (2.15) and (3.49) to 14 digits, and near $\lambda = 0$ the zeros meet (3.19) and
(3.20). Then (3.40) gives $\mathrm{{E}}[U] = {float(solution["E[U]"]):.8f}$, and the corrected
(3.41) gives $U''(1) = {float(solution["E[U^2 - U]"]):.8f}$. By (2.24), a buffer of {int(size)}
keeps the tail below $10^{{-6}}$.""")
