"""The generator of a Rayleigh channel, and the correlation of three under each copula.

Compared with Evdokimova et al. (2018), sections 5.1 and 5.2, and Evdokimova's thesis, 4.5.1.
"""

import sys

import numpy as np

from symq import Channel


def show(name, matrix):
    rows = (" & ".join(f"{x:.4f}" for x in row) for row in np.array(matrix, float))
    print(f"\\[ {name} = \\begin{{pmatrix}}", " \\\\\n".join(rows), "\\end{pmatrix} \\]", sep="\n")


# The levels, the decimals that are printed, and the rates beside the diagonal.
GENERATORS = {
    "paper": ({"lowest": 0, "thresholds": [23, 27]}, 2, [50.98, 42.99, 50.39, 17.74]),
    "thesis": ({"thresholds": [20, 30]}, 3, [75.369, 13.357, 17.173, 25.069]),
}
for source, (levels, decimals, printed) in GENERATORS.items():
    verdicts = {}
    for doppler in (100, 10):
        channel = Channel.rayleigh(**levels, highest=40, unit="dB", mean_snr=30, doppler=doppler)
        rates = np.array(channel.generator, float)[[0, 1, 1, 2], [1, 0, 2, 1]]
        excess = (rates - printed) * 10**decimals
        verdicts[doppler] = "agrees" if ((excess >= 0) & (excess < 1)).all() else "differs"
    if verdicts[10] != "agrees":
        sys.exit(f"the generator of the {source} is not reproduced")
    print(f"The generator of one Rayleigh channel, with the levels of the {source}, at 10 Hz:")
    show(f"A_\\text{{{source}}}", channel.generator)
    print(f"The print {verdicts[10]} with this, and {verdicts[100]} at its stated 100 Hz.\n")

one = Channel.rayleigh(
    lowest=0, thresholds=[20, 30], highest=40, unit="dB", mean_snr=30, doppler=100
)
CORRELATED = [
    (Channel.clayton(one, users=3, theta=1), [0.369, 0.369, 0.369]),
    (Channel.gaussian_vine(one, users=3, rho=[0.2, 0.1, 0.3]), [0.076, 0.238, 0.152]),
    (Channel.gaussian_vine(one, users=3, rho=[0.8, 0.7, 0.6]), [0.565, 0.650, 0.662]),
]
COPULAS = [
    r"a Clayton copula with $\theta = 1$",
    r"a Gaussian vine with $\rho = (0.2, 0.1, 0.3)$",
    r"a Gaussian vine with $\rho = (0.8, 0.7, 0.6)$",
]
for number, (channel, printed) in enumerate(CORRELATED, 1):
    print(f"The correlation of three channels under {COPULAS[number - 1]}:")
    show(f"R_{number}", channel.correlation)
    gap = np.abs(channel.correlation[np.triu_indices(3, 1)] - printed).max()
    entries = ", ".join(f"{x:.3f}" for x in printed)
    print(f"Above the diagonal the print has {entries}, which is up to {gap:.3f} away.\n")
