"""States of a downlink that every other state leads to, while certain rates are positive.

Knowing one spares a series the search through the whole chain.
"""

from collections.abc import Sequence

from symq._algebra.nodes import NIL, Expr
from symq._chain.states.space import Group
from symq._chain.states.system import Attractor
from symq._families.wireless.downlink import Downlink
from symq._families.wireless.schedulers import Own
from symq._laws.times import matrices


def attractors(space: Downlink, groups: Sequence[Group]) -> tuple[Attractor, ...]:
    fading = [rate for part in space.parts for _, _, rate in part.moves]
    found = []
    if all(user.arriving and user.service_phases == 1 for user in space.users):
        arrivals = (rate for user in space.users for rate in user.arrival_rates())
        found.append(Attractor(space.corner(groups, full=True), _distinct(*arrivals, *fading)))
    tops = [next((g for g in space.gains_of(seat) if g != 0), NIL) for seat in space.seats]
    # Every named scheduler drains any queue that has some gain, but maxrate only a best user's.
    fair = space.scheduler.name != "maxrate" or len(space.alike()) == 1
    quiet = all(
        len(matrices.reachable(u.arrival_phases, [(j, i) for i, j, _ in u.silent], [0]))
        == u.arrival_phases
        for u in space.users
    )
    if fair and quiet and not isinstance(space.scheduler, Own):
        draining = [x for u in space.users for x in (*u.service_rates(), *u.speeds)]
        draining += [rate for user in space.users for _, _, rate in user.silent]
        gains = [gain for gain in space.gains if gain != 0]
        positive = _distinct(*tops, *gains, *draining, *fading)
        found.append(Attractor(space.corner(groups, full=False), positive))
    return tuple(found)


def _distinct(*rates: Expr) -> tuple[Expr, ...]:
    return tuple(dict.fromkeys(rates))
