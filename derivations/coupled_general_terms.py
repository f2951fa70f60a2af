"""The light-traffic moments of K like coupled queues, conjectured for every K.

The first two are compared with Evdokimova's thesis, eqs. (3.7) and (3.8). The others are new.
"""

import sys

import sympy

import symq

K, lam, mu, alpha = sympy.symbols("K lambda mu alpha")


def series(queues, measure, order):
    model = symq.CoupledQueues(
        queues=queues, capacity=order + 1, arrival=lam, service=mu, abandonment=alpha
    )
    return model.light_traffic(measure, order)


print("Each is a conjecture: fitted to exact values for small $K$, and confirmed on others.\n")
last = K * (mu - alpha) * lam**K / (mu * alpha**K)
for title, function, printed in (
    (r"$\mathrm{E}[X_1]$ to order $K$", lambda k: series(k, "E[X1]", k), lam / alpha - last),
    (
        r"$\mathrm{E}[X_1^2]$ to order $K$",
        lambda k: series(k, "E[X1^2]", k),
        lam / alpha + lam**2 / alpha**2 - last,
    ),
    (
        r"The coefficient of $\lambda^{K+1}$ in $\mathrm{E}[X_1]$",
        lambda k: series(k, "E[X1]", k + 1).coefficient(k + 1),
        None,
    ),
    ("The throughput to order $K$", lambda k: series(k, "throughput", k), None),
):
    term = symq.closed_form(function, K, start=2)
    if not term.verify().ok or (printed and sympy.simplify(term.as_expr() - printed) != 0):
        sys.exit(f"not confirmed: {term}")
    origin = "as printed" if printed else "which is new"
    print(f"{title}, {origin}:")
    print(term.latex())
