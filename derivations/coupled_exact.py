"""The mean content and the blocking of small coupled queues, at every load.

The means are new. The blocking is compared with Evdokimova et al. (2017), eq. (18).
"""

import sys

import sympy

import symq


def derive(model, measure):
    formula = model.exact(measure)
    if not (report := formula.verify()):
        sys.exit(str(report))
    return formula


rho = sympy.Symbol("rho")
for queues, capacity in ((2, 1), (2, 2), (2, 3), (3, 1), (3, 2)):
    model = symq.CoupledQueues(queues=queues, capacity=capacity, arrival=rho, service=1)
    blocking, load = derive(model, "blocking1"), derive(model, "effective_load")
    if sympy.cancel(blocking.as_expr() - (1 - load.as_expr() / rho)) != 0:
        sys.exit(f"eq. (18) does not give {blocking}")
    print(rf"For $K = {queues}$ and $C = {capacity}$, with $\rho = \lambda/\mu$:")
    print(derive(model, "E[X1]").latex())
    print(blocking.latex(names={"blocking1": "b_1"}))
print("In each case, eq.~(18) gives the same blocking probability $b_1$.")
