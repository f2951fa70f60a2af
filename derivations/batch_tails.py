"""The tail approximations of Claeys (2011), beside the exact tails of its running example.

They are eqs. (2.24), (5.36), (5.38), (5.41) and (5.47). Each is asymptotic.
"""

import sys
import warnings

import symq

TAILS = {
    "queue_tail": ("(2.24)", "Q", "Q"),
    "delay_tail": ("(5.36)", "W", "W"),
    "queueing_tail": ("(5.38)", "W1", "W_1"),
    "timer_tail": ("(5.41)", "W1_plus_theta", r"W_1 + \Theta"),
    "postponing_tail": ("(5.47)", "W2_hat", r"\hat{W}_2"),
}
LOADS = (0.1, 0.3, 0.5, 0.9)

oven = symq.BatchService(
    capacity=10,
    threshold=5,
    timer=0.05,
    arrivals=symq.Poisson("lambda"),
    service=symq.ShiftedGeometric("8 + n/5"),
)
solutions = [oven.subs(lambda_=load).solve() for load in LOADS]
if not (report := solutions[2].verify("P[Q > 20]", "P[W > 75]", "P[W1 > 75]")):
    sys.exit(str(report))

print(r"""Each entry is the approximation divided by the exact probability, for $c = 10$, $l = 5$,
$\beta = 0.05$, Poisson arrivals and geometric services of mean $8 + n/5$.
\begin{center}\begin{tabular}{llrrrr}\toprule""")
print("Equation & Of &", " & ".join(rf"$\rho = {load}$" for load in LOADS), r"\\ \midrule")
for name, (equation, variable, symbol) in TAILS.items():
    at = 20 if variable == "Q" else 75
    with warnings.catch_warnings():  # how far off they are is the table's point
        warnings.filterwarnings("ignore", ".*only asymptotic", symq.SymqWarning)
        ratios = [s.approximation(name, at).value / s[f"P[{variable} > {at}]"] for s in solutions]
    cells = " & ".join(f"{ratio:.3f}" for ratio in ratios)
    print(rf"{equation} & $\mathrm{{P}}[{symbol} > {at}]$ & {cells} \\")
print(r"\bottomrule\end{tabular}\end{center}")
