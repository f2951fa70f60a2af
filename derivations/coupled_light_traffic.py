"""The first two moments of K like coupled queues in light traffic, to order K.

Compared with Evdokimova's thesis, eqs. (3.7) and (3.8), which need a capacity above K.
"""

import sys

import symq

for queues in range(2, 6):
    model = symq.CoupledQueues(
        queues=queues, capacity=queues + 1, arrival="lambda", service="mu", abandonment="alpha"
    )
    last = f"- {queues}*(mu - alpha)*lambda^{queues}/(mu*alpha^{queues})"
    printed = {
        "E[X1]": f"lambda/alpha {last}",
        "E[X1^2]": f"lambda/alpha + lambda^2/alpha^2 {last}",
    }
    print(f"For $K = {queues}$:")
    for measure, formula in printed.items():
        report = model.check(measure, formula, parameter="lambda", order=queues)
        if not report.ok:
            sys.exit(str(report))
        print(model.light_traffic(measure, queues).latex())
print("All agree with (3.7) and (3.8).")
