"""Mean waits of queues with Poisson arrivals, and the heavy-traffic limit of any renewal stream.

Compared with the formulas of Pollaczek and Khinchine, Erlang and Kingman, and with the mean
sojourn times of the M/G/1 queue with preemptive-resume priorities.
"""

import sys

import sympy

import symq

poisson, general = symq.Exponential(rate="lambda"), symq.TwoMoment("b", "v")
classes = symq.Priority(
    arrivals=[symq.Exponential(rate=f"lambda_{k}") for k in (1, 2)],
    service=[symq.TwoMoment(f"b_{k}", f"v_{k}") for k in (1, 2)],
)
CASES = {
    "Pollaczek-Khinchine, where $v$ is the squared coefficient of variation of a service": (
        symq.MultiStream(arrivals=poisson, service=general),
        "E[W]",
        "lambda*b^2*(1 + v)/(2*(1 - lambda*b))",
    ),
    "Erlang C, for three servers of rate 1": (
        symq.MultiStream(arrivals=poisson, service=symq.Exponential(rate=1), servers=3),
        "P[W > 0]",
        "lambda^3/(6 - 2*lambda)/(1 + lambda + lambda^2/2 + lambda^3/(6 - 2*lambda))",
    ),
    "The lower of two preemptive classes": (
        classes,
        "mean_sojourn2",
        "(b_2 + (lambda_1*b_1^2*(1 + v_1) + lambda_2*b_2^2*(1 + v_2))"
        "/(2*(1 - lambda_1*b_1 - lambda_2*b_2)))/(1 - lambda_1*b_1)",
    ),
}

for title, (model, measure, printed) in CASES.items():
    formula = model.exact(measure)
    for report in (formula.verify(), model.check(measure, printed, exact=True)):
        if not report:
            sys.exit(str(report))
    print(f"{title}:\n{formula.latex()}")

renewal = symq.MultiStream(arrivals=symq.TwoMoment("1/lambda", "u"), service=general, servers="c")
limit, (b, c, u, v) = renewal.heavy_traffic("E[W]", -1), sympy.symbols("b c u v")
if not limit.verify() or sympy.cancel(limit.coefficient(-1) - (u + v) / 2 * b / c) != 0:
    sys.exit(f"not Kingman's limit: {limit}")
print(f"Kingman's limit for $c$ servers, where $u$ is as $v$, but for arrivals:\n{limit.latex()}")
