"""The radius of the light-traffic series of two like coupled queues, and bounds on it.

Compared with Evdokimova's thesis, Theorem 2, whose lower bound can exceed the radius.
"""

import sys

import sympy

import symq

print(r"""The radius is the modulus of the nearest pole of the exact $\mathrm{E}[X_1]$. The bound is
$1/(2\kappa\gamma)$, where $\kappa = K$ and $\gamma$ is the longest mean time to empty without
arrivals. Theorem~2 prints the bound $\lambda_1^* = 1/(2K\sum_{\ell \le C} 1/(\ell\alpha))$.
For $K = 2$ and $\alpha = 1$:
\begin{center}\begin{tabular}{rrrrrl}\toprule
$C$ & $\mu$ & radius & bound & $\lambda_1^*$ & Theorem 2 \\ \midrule""")
for capacity, service in ((1, 1), (2, 1), (3, 1), (2, 0.1), (2, 0.01), (3, 0.01)):
    model = symq.CoupledQueues(
        queues=2, capacity=capacity, arrival="lambda", service=service, abandonment=1
    )
    mean = model.exact("E[X1]")
    radius, bound = mean.radius(), model.light_traffic("E[X1]", 1).radius_bound()
    if not mean.verify() or bound > radius:
        sys.exit(f"the bound {bound} is not confirmed by {mean}")
    printed = float(1 / (4 * sympy.harmonic(capacity)))
    verdict = "holds" if printed <= radius else "fails"
    print(rf"{capacity} & {service} & {radius:.4f} & {bound:.4f} & {printed:.4f} & {verdict} \\")
print(r"\bottomrule\end{tabular}\end{center}")
