"""The laws of a batch server's contents to first order in light traffic, with and without a timer.

Compared with Claeys (2011), section 3.2, once the first sum of (3.24) ends at l - 1.
"""

import sys

import sympy

import symq

z, beta, lam, T2 = sympy.symbols("z beta lambda T2_0")
A1 = (z + z**2 - 2) / 3  # dA/dλ at 0, where A = exp(λ A1); so the second derivative is A1^2


class Printed:
    """The thesis' formulas, with the d(n) that its equations give."""

    def __init__(self, c, threshold, timer):
        self.c, self.threshold, self.timer = c, threshold, timer
        self.M = M = sympy.symbols([*(f"T1_{n}" for n in range(c)), "T1_c"])
        d0, d1, d2 = (sympy.symbols(f"d{k}_:{c}") for k in range(3))
        norm = self.served(d1, lambda n: n * M[c] - c * M[n]) - c * (1 - timer) * sum(
            d1[:threshold]
        )
        start, first = self.idle(d0), self.served(d1, lambda n: z**n - 1)
        if timer:  # (3.23) and (3.24)
            at_roots, plain, unknowns = [first - A1], [], d1
            d0 = [1 / (1 - beta * (1 - M[0])), *[0] * (c - 1)]
        else:  # (3.28) to (3.30)
            drift = z * M[c] * A1 / c
            second = (
                -(A1**2 / 2 + A1.diff(z) * drift) * start
                - A1 * (self.idle(d1) + start.diff(z) * drift)
                + self.served(d2, lambda n: z**n - 1)
                + A1 * self.served(d1, lambda n: n * z**n * M[c] / c - M[n])
            )
            at_roots, plain = [first - A1 * start, second], [start.subs(z, 1) - 1]
            unknowns = [*d0[:threshold], *d1, *d2[threshold:]]
        rests = (sympy.Poly(f, z).rem(sympy.Poly(z**c - 1, z)).coeffs() for f in at_roots)
        (values,) = sympy.linsolve([*sympy.flatten(rests), *plain, norm - M[c]], unknowns)
        known = dict(zip(unknowns, values, strict=True))
        self.d = [[known.get(term, term) for term in d] for d in (d0, d1, d2)]

    def served(self, d, term):
        return sum(
            (self.timer if n < self.threshold else 1) * d[n] * term(n) for n in range(self.c)
        )

    def idle(self, d):
        return sum(d[n] * z**n for n in range(self.threshold))

    def laws(self):
        """Return the coefficients in λ of each generating function, and of two probabilities."""
        c, M, timer, served, (d0, d1, d2) = self.c, self.M, self.timer, self.served, self.d
        start, unity = (1 if timer else self.idle(d0)), z**c - 1
        common = timer * T2 * A1 * d0[0] / 2 + (1 - timer) * self.idle(d1)
        system = served(d1, lambda n: z**n * unity * M[n] - z**c * (z**n - 1) * M[c])
        queue = served(d1, lambda n: unity * M[n] - (z**n - 1) * M[c])
        sizes, idle = z**c + served(d1, lambda n: c * z**n - n * z**c), sum(d1[: self.threshold])
        server = z**c * M[c] * (1 - served(d1, lambda n: n)) / c + served(d1, lambda n: z**n * M[n])
        F0, F1 = timer * d0[0], (1 + served(d1, lambda n: c - n)) / c
        laws = {
            "U": [start, common + (z**c * M[c] * A1 * start + system) / unity],
            "Q": [start, common + (M[c] * A1 * start + queue) / unity],
            "S": [1, server + (1 - timer) * idle],
            "p_busy": [F0 * M[0], -(1 - timer) * idle],
        }
        ends = served(d1, lambda n: z**c - z**n)
        if timer:
            top = A1 * d0[0] * (1 + beta * (z**c * M[0] - M[c] - 1)) + ends
            return laws | {
                "completion_rate": [F0, F1],
                "U_completion": [1, (top - F1 * unity + F0 * M[c] * A1) / (F0 * unity)],
                "batch": [1, (sizes - c * F1) / (c * F0)],
                "Q_idle": [1, (self.idle(d1) - idle) / d0[0]],
            }
        F2 = served(d2, lambda n: c - n) / c
        later = (M[c] * A1**2 + A1**2 / 2) * start + A1 * self.idle(d1)
        later += served(d2, lambda n: z**c - z**n)
        later += A1 * served(d1, lambda n: z**c * M[n] - z**n * M[c])
        larger = z**c * idle + served(d2, lambda n: c * z**n - n * z**c)
        larger += served(d1, lambda n: z**c * M[n] - z**n * M[c])
        return laws | {
            "completion_rate": [0, F1, F2],
            "U_completion": quotient(
                A1 * start + ends, later, F1 * unity, F2 * unity - F1 * M[c] * A1
            ),
            "batch": quotient(sizes, larger, c * F1, c * F2 - M[c] * F1),
            "Q_idle": [start, self.idle(d1) - start * idle],
        }


def quotient(N1, N2, D1, D2):
    return [N1 / D1, (N2 * D1 - N1 * D2) / D1**2]


def compare(server, name, printed):
    """Compare a probability, or each probability of a variable and the tail beyond them."""
    if name in ("p_busy", "completion_rate"):
        measures = {name: printed}
    else:
        polynomials = [sympy.Poly(sympy.cancel(term), z) for term in printed]
        top = max(polynomials[1].degree(), polynomials[0].degree())
        measures = {f"P[{name} = {n}]": [p.nth(n) for p in polynomials] for n in range(top + 1)}
        measures[f"P[{name} > {top}]"] = [0, 0]
    for measure, terms in measures.items():
        series = server.light_traffic(measure, len(terms) - 1)
        if any(sympy.cancel(series.coefficient(k) - term) != 0 for k, term in enumerate(terms)):
            sys.exit(f"not as printed, {terms}: {series}")


print(r"""Groups arrive in a Poisson stream, and hold one customer or two, equally often. For
$(c, l)$ = (2, 1), (3, 2), (3, 3) and (4, 2), every probability of each variable equals the print to
first order, and so do the chances $F$ that a service ends and $P$ that the server works. Here are
the means for $c = 3$ and $l = 2$.""")
for timer, title, source in (
    (beta, "With a timer", "(3.25), (3.32), (3.34), (3.36)"),
    (0, "Without a timer", "(3.31), (3.33), (3.35), (3.37)"),
):
    print(f"\n{title}, as in {source} and sections 3.2.3, 3.2.6 and 3.2.7:")
    for c, threshold in ((2, 1), (3, 2), (3, 3), (4, 2)):
        server = symq.BatchService(
            capacity=c,
            threshold=threshold,
            timer=timer,
            arrivals=symq.Pgf(sympy.exp(lam * A1)),
            service=symq.Unspecified("T_n"),
        )
        for name, printed in Printed(c, threshold, timer).laws().items():
            compare(server, name, printed)
            if (c, threshold) == (3, 2):
                names = {name: {"p_busy": "P", "completion_rate": "F"}.get(name)}
                measure = name if names[name] else f"E[{name}]"
                series = server.light_traffic(measure, len(printed) - 1)
                if not (report := series.verify()):
                    sys.exit(str(report))
                print(series.latex(names=names if names[name] else {}))
