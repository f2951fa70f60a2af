"""The variables and named measures of the wireless models.

For user k of a downlink, with the queue X, the capacity C and the arrival rate a of its phase,

    blocking = E[a; X = C] / E[a],    throughput = E[a; X < C],    mean_sojourn = E[X] / throughput.

On a road, a measure for one vehicle is the total over all vehicles divided by E[V], and by Little's
law mean_delay is E[N] over the rate at which packets are accepted.
"""

from collections.abc import Mapping, Sequence

import sympy

from symq._algebra.nodes import Expr, Mean, Positive, Zero, parameters_in
from symq._families.wireless.downlink import Downlink
from symq._families.wireless.road import Road
from symq._input.measures import Vocabulary

_Noted = Mapping[str, tuple[Expr, str]]


def downlink_measures(space: Downlink) -> Vocabulary:
    def by_phase(column: int | None, heights: Sequence[Expr]) -> Expr:
        if len(set(heights)) == 1 or column is None:
            return heights[0]
        return sympy.Add(*(x * Zero(space.variables[column] - j) for j, x in enumerate(heights)))

    queues = [space.variables[seat.queue] for seat in space.seats]
    variables = {x.name: (x, f"packets in queue {k}") for k, x in enumerate(queues, 1)}
    variables["N"] = sympy.Add(*queues), "packets in all queues"
    named, accepted = {}, []
    for k, (x, seat, user) in enumerate(zip(queues, space.seats, space.users, strict=True), 1):
        variables[f"G{k}"] = by_phase(seat.level, space.gains_of(seat)), f"gain of user {k}"
        rate, full = by_phase(seat.arrival, user.intensities), Zero(x - user.capacity)
        room = Positive(user.capacity - x)
        steady = len(set(user.intensities)) == 1
        blocking = Mean(full) if steady else Mean(rate * full) / Mean(rate)
        accepted.append(rate * Mean(room) if steady else Mean(rate * room))
        named[f"blocking{k}"] = blocking, f"probability that a packet finds queue {k} full"
        named[f"throughput{k}"] = accepted[-1], f"packets sent to user {k} per unit of time"
        if accepted[-1] != 0:
            note = f"time from the arrival of a packet in queue {k} until it has been sent"
            named[f"mean_sojourn{k}"] = Mean(x) / accepted[-1], note
    named["throughput"] = sympy.Add(*accepted), "packets sent per unit of time"
    symbols = parameters_in([*space.rates(), *space.shape()])
    return _described(variables, named, symbols)


def road_measures(road: Road) -> Vocabulary:
    zones = road.zones
    present = [sympy.Add(*zone) for zone in zones]
    waiting = [sympy.Add(*(n * x for n, x in enumerate(zone))) for zone in zones]
    vehicles, packets = sympy.Add(*present), sympy.Add(*waiting)
    variables = {"V": (vehicles, "connected vehicles"), "N": (packets, "packets of all vehicles")}
    for m in range(len(zones)):
        variables[f"V{m + 1}"] = present[m], f"vehicles in zone {m + 1}"
        variables[f"N{m + 1}"] = waiting[m], f"packets of the vehicles in zone {m + 1}"
    if road.listable:  # otherwise the columns only stand in for the true ones
        for x, (n, m) in zip(road.variables, road.cells, strict=True):
            variables[x.name] = x, f"vehicles in zone {m} whose buffer holds {n}"
    full = sympy.Add(*(zone[-1] for zone in zones))
    accepted = road.arrival * Mean(vehicles - full)
    discarded = road.zone_exit[-1] * Mean(waiting[-1])
    sent = accepted - discarded
    if road.sharing is None:  # the same, without the cancellation
        busy = (Mean(Positive(sympy.Add(*zone[1:]))) for zone in zones)
        sent = sympy.Add(*(rate * share for rate, share in zip(road.service, busy, strict=True)))
    each = Mean(vehicles)
    named = {
        "vehicle_blocking": (
            Mean(Zero(vehicles - road.vehicles)),
            "chance that a vehicle is refused",
        ),
        "mean_queue": (Mean(packets) / each, "packets for one vehicle"),
        "acceptance_rate": (accepted / each, "packets accepted, for one vehicle"),
        "rejection_rate": (road.arrival * Mean(full) / each, "packets refused, for one vehicle"),
        "transmission_rate": (sent / each, "packets sent, for one vehicle"),
        "discard_rate": (discarded / each, "packets lost on leaving, for one vehicle"),
        "throughput": (sent, "packets sent to all vehicles per unit of time"),
    }
    if accepted != 0:
        named["mean_delay"] = Mean(packets) / accepted, "time until a packet is sent or discarded"
    symbols = parameters_in([*road.rates(), *road.shape()])
    return _described(variables, named, symbols)


def _described(variables: _Noted, named: _Noted, symbols: Sequence[Expr]) -> Vocabulary:
    return Vocabulary(
        {name: x for name, (x, _) in variables.items()},
        {name: x for name, (x, _) in named.items()},
        {symbol.name: symbol for symbol in symbols},
        {name: note for name, (_, note) in {**variables, **named}.items()},
    )
