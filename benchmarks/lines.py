"""Time the simulation of a line beside Ciw's, and the decomposition of ever longer lines.

Needs the `bench` extra. It fails if the simulations disagree, if symq's is less than 200 times
faster, or if a sweep does not grow in proportion to the line. All times are CPU times.
"""

import sys
import time

import ciw

import symq
from numeric.lines.decomposition import Decomposition
from symq._families.lines import limits

STATIONS, PLACES = 4, 2
REQUIRED_RATIO, ALLOWED_GROWTH = 200, 1.5


def best(work, runs=3):
    """Return the least time of some runs, and what the last gave."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def with_ciw(horizon=10_000):
    """Ciw has no saturated station, so more jobs than the line can hold go round in a loop."""
    others = [None] * (STATIONS - 1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([1e-9, float("inf")]), *others],
        batching_distributions=[ciw.dists.Deterministic(STATIONS * (PLACES + 1))] * STATIONS,
        service_distributions=[ciw.dists.Exponential(1)] * STATIONS,
        number_of_servers=[1] * STATIONS,
        queue_capacities=[float("inf")] + [PLACES] * (STATIONS - 1),
        routing=[
            [float(j == (i + 1) % STATIONS) for j in range(STATIONS)] for i in range(STATIONS)
        ],
    )
    ciw.seed(1)
    run = ciw.Simulation(network)
    run.simulate_until_max_time(horizon)
    records = run.get_all_records()
    return len(records), sum(record.node == STATIONS for record in records) / horizon


def with_symq(events=4_000_000):
    """The whole job: read the model, warm up (which is not counted as events), run, estimate."""
    line = symq.Tandem(service=symq.Exponential(rate=1), buffers=PLACES, stations=STATIONS)
    return events, line.simulate(seed=1, events=events)["throughput"].value


def simulation():
    rates, flows = {}, {}
    for name, work in (("Ciw", with_ciw), ("symq", with_symq)):
        spent, (services, flows[name]) = best(work)
        rates[name] = services / spent
        print(f"{name}: {rates[name]:,.0f} services a second, throughput {flows[name]:.3f}")
    ratio = rates["symq"] / rates["Ciw"]
    print(f"symq is {ratio:.0f} times as fast")
    return ratio >= REQUIRED_RATIO and abs(flows["Ciw"] / flows["symq"] - 1) < 0.03


def line(stations, scv, places):
    return symq.Tandem(service=symq.TwoMoment(1, scv), buffers=places, stations=stations)


def sixteen_stations():
    for scv in (0.2, 0.4, 1, 2):
        times = [
            best(lambda scv=scv, places=places: line(16, scv, places).solve()["mean_sojourn"])[0]
            for places in (0, 1, 3, 5)
        ]
        print(f"16 stations, scv {scv}, buffers 0, 1, 3, 5:", *(f"{t:.2f} s" for t in times))


def sweeps():
    costs = []
    for stations in (8, 16, 32, 64):
        plan = line(stations, 0.4, 3)._plan
        laws = [law._phases() for law in plan.service]
        windows = Decomposition(plan.layout, laws, limits.WINDOW_STATES, limits.ALL_WINDOWS)
        spent, _ = best(windows.sweep, 10)
        # A sweep solves each inner window twice, and the two at the ends are small.
        costs.append(spent / (stations - 3))
        print(f"{stations} stations: {1e3 * spent:.1f} ms a sweep, {1e3 * costs[-1]:.2f} a window")
    return max(costs) <= ALLOWED_GROWTH * costs[0]


if __name__ == "__main__":
    passed = simulation()
    sixteen_stations()
    sys.exit(0 if sweeps() and passed else 1)
