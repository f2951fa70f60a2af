"""How far a level can climb while phases move, by state reduction (Sonin's optimal stopping).

In phase p the level gains g_p per unit of time, and the phase moves to r at the rate q_pr. The
highest mean climb, for someone who may stop at any time, is the least u >= 0 with

    g_p + sum_r q_pr (u_r - u_p) <= 0    in every phase.

It is finite exactly if no closed class of phases has a positive mean gain sum_p pi_p g_p. A phase
with g_p >= 0 is never one to stop in, so it is eliminated, and its gain goes to the phases that
lead to it. If that uses up a closed class, its last phase holds a multiple of the mean gain.
Nothing is subtracted from a rate, so phases may be as slow as they like.
"""

import numpy as np

from numeric.common.types import Floats


def climb(rates: Floats, gains: Floats) -> tuple[float, list[Floats]]:
    """Return the highest mean climb, and the mean gains of each closed class that does not fall.

    The first column of `gains` is g. The others are averaged with it. Both arrays are overwritten.
    """
    np.fill_diagonal(rates, 0)
    waiting, steps, escapes = np.ones(len(rates), bool), [], []
    with np.errstate(all="ignore"):
        while len(rising := np.flatnonzero(waiting & ~(gains[:, 0] < 0))):
            waiting[p := rising[0]] = False
            into, onto = np.flatnonzero(rates[:, p]), np.flatnonzero(rates[p])
            if not (out := rates[p, onto].sum()):
                escapes.append(gains[p].copy())
                continue
            shares, gain, inflow = rates[p, onto] / out, gains[p] / out, rates[into, p, None]
            gains[into] += inflow * gain
            rates[np.ix_(into, onto)] += inflow * shares
            rates[into, p] = rates[into, into] = rates[p] = 0
            steps.append((p, onto, shares, gain[0]))
        climbs = np.zeros(len(rates))
        for p, onto, shares, own in reversed(steps):
            climbs[p] = own + shares @ climbs[onto]
    return float(np.nan_to_num(climbs, nan=np.inf, posinf=np.inf).max(initial=0)), escapes
