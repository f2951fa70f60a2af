"""Whether a chain with infinite variables has a steady state, and how far out its mass lies.

Far from the origin, an infinite variable changes little while the phases mix. So it is held at a
height n, the phases p get their stationary law pi(n) there, and what counts is the mean drift

    D(n) = sum_p pi_p(n) sum_moves rate * jump.

Where the phases fall into several closed classes, each has a drift of its own.
"""
