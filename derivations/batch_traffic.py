"""A batch server with any service laws, in light and in heavy traffic.

Compared with Claeys (2011): eq. (3.23), the limits of the mean delays in chapter 4, and the leading
terms of eqs. (3.43) to (3.47).
"""

import sys

import symq


def show(series, source, printed, server):
    if not (report := series.verify()):
        sys.exit(str(report))
    print(series.latex())
    print(f"% The print, {source}:", server.check(series.measure, printed).summary)


LIGHT = {
    "P[Q_idle = 0]*(1 - p_busy)/(1 - β)": ("(3.23) for d(0)", "1/(1 - β*(1 - T1_0))"),
    "E[W1]": ("chapter 4", "T2_0/(2(T1_0 + (1 - β)/β))"),
    "E[W2]": ("chapter 4", "(1 - β)/β"),
}
print("In light traffic, with Poisson arrivals, $c = 3$ and $l = 2$:")
server = symq.BatchService(
    capacity=3, threshold=2, timer="β", arrivals=symq.Poisson("λ"), service=symq.Unspecified("T_n")
)
for measure, (source, limit) in LIGHT.items():
    show(server.light_traffic(measure, 0), source, f"{limit} + O(λ)", server)

SYSTEM = "(λ³T2_c + 2λ*A2*T1_c - A2*c - λ*c*(c - 1))/(2λ*(c - T1_c*λ))"
COMPLETION = "(T2_c*λ² + T1_c*A2 - c*(c - 1))/(2(c - T1_c*λ))"
HEAVY = {
    "E[U]": ("(3.43)", -1, f"{SYSTEM} + O(1)"),
    "Var[U]": ("(3.44)", -2, f"({SYSTEM})² + O(1/(1 - rho))"),
    "E[Q]": ("(3.45)", -1, f"{SYSTEM} + O(1)"),
    "E[U_completion]": ("(3.47)", -1, f"{COMPLETION} + O(1)"),
}
print("In heavy traffic, with any arrivals and any $c$:")
server = symq.BatchService(
    capacity="c",
    threshold=1,
    arrivals=symq.Unspecified("A", mean="λ"),
    service=symq.Unspecified("T_n"),
)
for measure, (source, order, printed) in HEAVY.items():
    show(server.heavy_traffic(measure, order), source, printed, server)
