"""The tails of the delay in the three models of Claeys (2011), chapter 5.

Each printed formula is evaluated beside symq's own value, which comes from a residue or is exact.
The inner sum of f(x) in (5.28) starts at n = l, as that of g(x) does.
"""

import sys
import warnings

import mpmath

import symq

mp = mpmath.mp.clone()
mp.dps = 40
C, RATE, AT = 4, mp.mpf(1) / 2, 12


def A(z):
    return mp.exp(RATE * (z - 1))


def printed(least, beta, T, d, zero, w):
    """Return the formulas of the final model, which holds the other two, at the place w."""
    pole, starts = A(zero), [beta if n < least else 1 for n in range(C)]

    def G(z, x):
        known = (z - 1) * (1 - beta) * sum(d[n] * x**n for n in range(least))
        known += sum(starts[n] * d[n] * (T(n, z) - x**n) for n in range(C))
        return (T(C, z) - 1) / (C * RATE * T(C, z)) * (A(x) - 1) / (x - 1) ** 2 * x * known

    def W1(z):  # (5.37)
        zeros = (mp.root(T(C, z), C) * e for e in mp.unitroots(C))
        return sum(G(z, x) / (z - A(x)) for x in zeros).real

    def g(x):
        found = (1 - A(x)) / (RATE * (1 - x))
        for e in mp.unitroots(C)[1:]:
            queue = sum(starts[n] * d[n] * (e**n - 1) for n in range(C)) / (A(e) - 1)
            found += (A(e) - A(x)) / (RATE * (e - x)) * e * (x - 1) / (x - e) * queue
        return found.real

    slope = C - mp.diff(A, zero) * zero ** (1 - C) * mp.diff(lambda z: T(C, z), pole)
    residue = C * G(pole, zero) / slope
    queueing = pole ** -(w + 1) / (1 - pole) * residue
    timer = queueing * beta / (1 - (1 - beta) * pole)
    timer = timer + (1 - beta) ** (w + 1) * W1(1 / (1 - beta)) if beta else 1
    terms = enumerate(mp.taylor(lambda x: A(x) ** w * g(x), 0, least - 2))
    exact = sum((least - 1 - m) * term for m, term in terms) / C
    paths = (RATE**m * (least - 1 - m) * mp.binomial(w, m) for m in range(least - 1))
    postponing = g(0) / C * A(0) ** w * sum(paths)
    delay = queueing + postponing * (timer - queueing)
    if least == C and not beta and T(C, z := mp.mpf(1) / 2) == z:  # (5.8) has a form of its own
        top = -(zero ** (-(w + 1) * C)) * (zero**C - 1) ** 2 * mp.polyval(d[::-1], zero)
        queueing = top / (RATE * (zero - 1) ** 2 * (C * zero ** (C - 1) - mp.diff(A, zero)))
    tails = {"queueing": queueing, "timer": timer, "postponing": postponing, "delay": delay}
    double = -beta * (1 - beta) * residue / (pole - 1)
    return tails | {"exact": exact, "double": double, "pgf": W1(mp.mpf(1) / 2)}


def row(equation, of, found, formula, exact):
    if not abs(found - formula) < 1e-12 * abs(formula):
        sys.exit(f"{equation} gives {formula}, and symq {found}")
    print(rf"{equation} & ${of}$ & {float(found):.5e} & {float(exact):.5e} \\")


def solved(least, timer, mean):
    service = symq.ShiftedGeometric(mean)
    server = symq.BatchService(
        capacity=C, threshold=least, timer=timer, arrivals=symq.Poisson("1/2"), service=service
    )
    solution = server.solve(digits=40)
    if not (report := solution.verify("P[W > 3]", "P[W1 > 0]")):
        sys.exit(str(report))
    d, zero = list(map(mp.mpf, solution.boundary.values())), mp.mpf(server.roots(40).dominant)
    return solution, d, zero, server.pgf("W1")(solution.boundary, z=0.5)


def geometric(mean):
    return lambda n, z: z / (mean(n) + (1 - mean(n)) * z)


TAILS = {
    "queueing": ("W1", "W_1"),
    "postponing": ("W2_hat", r"\hat{W}_2"),
    "timer": ("W1_plus_theta", r"W_1 + \Theta"),
    "delay": ("W", "W"),
}
MODELS = {
    "Basic": (C, 0, "1", lambda n: 1, "5.8 5.18", "5.12 5.5", "5.3 5.4"),
    "Intermediate": (3, 0, "4", lambda n: 4, "5.24 5.34", "5.28 5.21", "5.19 5.20"),
    "Final": (3, "1/8", "3 + n/4", lambda n: 3 + n / 4, "5.38 5.47 5.41 5.36", "5.46 5.37", ""),
}
print(rf"""For $c = {C}$ and Poisson arrivals of mean $1/2$. The basic model has $l = c$, no
timer and one slot of service. The others have $l = 3$ and geometric services: of mean 4 without a
timer, and of mean $3 + n/4$ with $\beta = 1/8$. Each value equals the printed formula to 12 digits.
\begin{{center}}\begin{{tabular}}{{llrr}}\toprule
Equation & Of & Value & Exact \\""")
for title, (least, timer, mean, means, approximations, exact, bounds) in MODELS.items():
    print(rf"\midrule \multicolumn{{4}}{{l}}{{\emph{{{title} model}}}} \\")
    solution, d, zero, pgf = solved(least, timer, mean)
    formulas = printed(least, mp.mpf(timer), geometric(means), d, zero, AT)
    true = {name: solution[f"P[{variable} > {AT}]"] for name, (variable, _) in TAILS.items()}
    of = {name: rf"\mathrm{{P}}[{symbol} > {AT}]" for name, (_, symbol) in TAILS.items()}
    for equation, name in zip(approximations.split(), TAILS, strict=False):
        with warnings.catch_warnings():  # the table shows how far off they are
            warnings.filterwarnings("ignore", ".*only asymptotic", symq.SymqWarning)
            found = solution.approximation(f"{name}_tail", AT).value
        row(f"({equation})", of[name], found, formulas[name], true[name])
    tail, whole = (f"({equation})" for equation in exact.split())
    row(tail, of["postponing"], true["postponing"], formulas["exact"], true["postponing"])
    row(whole, "W_1(1/2)", pgf, formulas["pgf"], pgf)
    parts = true["queueing"], formulas["exact"]
    for equation, side, join in zip(bounds.split(), ("lower", "upper"), (max, sum), strict=False):
        bound = solution.approximation(f"delay_{side}_bound", AT).value
        if not max(parts) * (1 - mp.mpf(10) ** -30) <= true["delay"] <= sum(parts):
            sys.exit(f"({equation}) is no bound")
        row(f"({equation})", of["delay"], bound, join(parts), true["delay"])

# Where the timer's pole meets that of W1, the tail tends to (a w + b) / pole^w, and (5.40) has a.
pole = A(zero)
beta = 1 - 1 / (pole + mp.mpf(10) ** -20)
solution, d, zero, _ = solved(least, mp.nstr(beta, 40), mean)
near, far = (solution[f"P[W1_plus_theta > {w}]"] * pole**w for w in (400, 401))
slope = printed(least, beta, geometric(means), d, zero, AT)["double"]
row("(5.40)", r"\text{the slope in } w", far - near, slope, far - near)
print(r"""\bottomrule\end{tabular}\end{center}
The last row has the $\beta$ at which the timer's pole meets the pole $\hat{z}$ of $W_1$. It is the
limiting slope of $\hat{z}^w \mathrm{P}[W_1 + \Theta > w]$.""")
