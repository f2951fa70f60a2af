"""Two like coupled queues without abandonment, in light traffic.

The point is singular, because a customer waits for a partner however rare they are. These are new.
"""

import sys

import symq


def series(capacity, measure, order):
    model = symq.CoupledQueues(queues=2, capacity=capacity, arrival="lambda", service="mu")
    return model.light_traffic(measure, order)


def show(result):
    if not (report := result.verify()):
        sys.exit(str(report))
    print(result.latex())


for capacity in (1, 2, 3):
    print(f"For $C = {capacity}$:")
    show(series(capacity, "E[X1]", 2))
for measure, name in (("E[X1]", "the mean content"), ("blocking1", "the blocking probability")):
    print(rf"The limit $f(C)$ of {name} as $\lambda \to 0$, conjectured for every $C$:")
    show(symq.closed_form(lambda c, m=measure: series(c, m, 0).coefficient(0), "C"))
