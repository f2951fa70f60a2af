"""The generator of independent channels, and the law and rates of channels under a copula.

Compared with Evdokimova et al. (2018), eq. (19) and section 4.2.
"""

import sys
from itertools import product

import numpy as np
import sympy

from symq import Channel

first, second = (Channel([[f"-{u}", u], [d, f"-{d}"]], [0, 1]) for u, d in ("ab", "cd"))
joint, eye = Channel.independent([first, second]).generator, sympy.eye(2)
kron = sympy.kronecker_product
if joint != kron(first.generator, eye) + kron(eye, second.generator):
    sys.exit(f"{joint} is not the Kronecker sum")
print("Two independent channels, which rise at the rates $a$ and $c$ and fall at $b$ and $d$, have")
print(rf"\[ A = {sympy.latex(joint, mat_delim='(')} \]")
print("This is the Kronecker sum (19).\n")

one = Channel.rayleigh(thresholds=[1], unit="linear", mean_snr=1, doppler=1)
u, theta = sympy.symbols("u theta", positive=True)
level, ends = one.levels()[0], [0, u, 1]


def clayton(*x):
    return 0 if 0 in x else (sum(sympy.S(v) ** -theta for v in x) - len(x) + 1) ** (-1 / theta)


def cell(j):
    corners = product((0, 1), repeat=len(j))
    return sum((-1) ** sum(i) * clayton(*(ends[x] for x in np.subtract(j, i))) for i in corners)


cells = {j: sympy.powdenest(cell(j)) for j in product((1, 2), repeat=3)}
for value in (0.5, 1, 3):
    y = np.array([x.subs({u: level.probability, theta: value}) for x in cells.values()], float)
    split, printed = (
        Channel.clayton(one, users=3, theta=value, construction=way) for way in ("split", "printed")
    )
    if not np.allclose([split.probabilities, printed.probabilities], y, 1e-11, 0):
        sys.exit(f"the stationary law is not {y}")
    # The first channel rises from each of the first four states to the state four further on.
    weights = y[:4] * y[4:] / (y[:4] + y[4:])
    for channel, share in ((printed, 1), (split, weights / weights.sum())):
        rates = np.array(channel.generator.diagonal(4)[:], float)
        if not np.allclose(rates, share * level.crossing_rate / y[:4], 1e-11, 0):
            sys.exit(f"the first channel rises at the rates {rates}")
print(
    "Take three channels of two levels, the lower with probability $u$, under a Clayton copula with"
)
print(r"$\theta > 0$. The general sum of section 4.2 gives")
shown = ((1, 1, 1), (1, 1, 2), (1, 2, 2), (2, 2, 2))
rows = (f"y_{{{''.join(map(str, j))}}} &= {sympy.latex(cells[j])}" for j in shown)
print(r"\begin{align*}", " \\\\\n".join(rows), r"\end{align*}", sep="\n")
print(r"At $\theta = 1/2$, 1 and 3, this is the stationary law of symq's chain. There a channel")
print("with the crossing rate $N$ rises from $j$ to $j'$ at the rate")
print(r"\[ \frac{N}{y_j} \frac{w_j}{\sum_i w_i}, \qquad w_j = \frac{y_j y_{j'}}{y_j + y_{j'}}, \]")
print(
    "with the sum over all edges across that threshold. The printed $N/y_j$ has the same law, but"
)
print("each edge then carries all of $N$.")
