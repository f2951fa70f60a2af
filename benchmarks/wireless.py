"""The wireless examples at full size: a series against SciPy, and the time and memory of each.

Times are CPU times. Each case runs in a process of its own, after a small one that loads the
compiled code. Give words as arguments to run only the cases whose names hold one.
"""

import multiprocessing
import platform
import resource
import sys
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import peer_wireless

import symq

EXAMPLES = Path(__file__).parents[1] / "examples"
MAX_MEGABYTES = 2000
LOAD, AGREEMENT = 5, 1e-6
PEER_TOLERANCES = 1e-8, 1e-9, 1e-10


def arguments(name):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text())


def load(name, **changes):
    table = arguments(name)
    return getattr(symq, table.pop("model"))(**table | changes)


def light(name, **changes):
    return load(name, **changes).subs(mu=10).light_traffic("E[X1]", 100)(LOAD)


def heavy(name, **changes):
    return load(name, **changes).subs(lambda_=10).heavy_traffic("E[X1]", 100)(3)


def solve(name, **changes):
    return load(name, **changes).subs(lambda_=LOAD, mu=10).solve()["E[X1]"]


def simulate(name):
    run = load(name).subs(lambda_=LOAD, mu=10).simulate(seed=1, events=20_000_000)
    return run["E[X1]"].value


def road(**changes):
    return load("drive-thru", **changes)


def few_vehicles():
    model = road(vehicle_arrival="mu", arrival=1, service=["mu", "10*mu", "mu"])
    return model.few_vehicles("mean_queue", 40)(0.001)


def in_mu():
    return road(arrival=1, service=["mu", "10*mu", "mu"]).series("mean_queue", "mu", 40, at=1)(1.2)


CASES = {
    "K=4 light traffic": lambda: light("opportunistic"),
    "K=4 overload": lambda: heavy("opportunistic"),
    "K=4 solve": lambda: solve("opportunistic"),
    "K=4 simulate": lambda: simulate("opportunistic"),
    "K=4 light traffic, dps": lambda: light("opportunistic", scheduler="dps"),
    "Clayton light traffic": lambda: light("opportunistic-clayton"),
    "Clayton solve": lambda: solve("opportunistic-clayton"),
    "vine light traffic": lambda: light("opportunistic-vine"),
    "vine solve": lambda: solve("opportunistic-vine"),
    "Drive-thru solve": lambda: road(arrival=10).solve()["mean_queue"],
    "Drive-thru few vehicles": few_vehicles,
    "Drive-thru Taylor in lambda": lambda: road().series("mean_queue", "lambda", 40, at=5)(7),
    "Drive-thru Taylor in mu": in_mu,
    "Drive-thru curve": lambda: road().curve("mean_queue", "lambda", (0, 10), tolerance=1e-6)(10),
}


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def warm_up():
    light("opportunistic", capacity=4)
    solve("opportunistic", capacity=6)


def run(name):
    warm_up()
    value, seconds = timed(CASES[name])
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return value, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def race():
    warm_up()
    one = symq.Channel.independent(arguments("opportunistic")["channel"])
    matrices = np.array(one.generator, float), np.array(one.gains, float).ravel()
    matrix, queue = peer_wireless.balance(4, 10, LOAD / 36, 10 / 9, *matrices)
    value, ours = timed(lambda: light("opportunistic"))
    for tolerance in PEER_TOLERANCES:  # what each reaches depends on the machine's rounding
        (law, steps), theirs = timed(lambda t=tolerance: peer_wireless.solve(matrix, t))
        if abs(law @ queue / value - 1) <= AGREEMENT:
            break
    return value, ours, float(law @ queue), theirs, steps


def apart(work, *given):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *given).result()


def main(words):
    def chosen(name):
        return not words or any(word in name for word in words)

    print(f"Python {platform.python_version()} on {platform.machine()}")
    failures = []
    if chosen("bicgstab"):
        value, ours, peer, theirs, steps = apart(race)
        print(f"order-100 series of K=4, C=10:   {ours:6.1f} s  E[X1] = {value:.10f}")
        print(
            f"bicgstab on its full chain:      {theirs:6.1f} s  E[X1] = {peer:.10f} ({steps} steps)"
        )
        print(f"ratio:                           {theirs / ours:6.1f}", flush=True)
        failures += ["the series and bicgstab disagree"] * (abs(peer / value - 1) > AGREEMENT)
        failures += ["the series costs more than bicgstab"] * (ours >= theirs)
    for name in filter(chosen, CASES):
        value, seconds, megabytes = apart(run, name)
        print(f"{name:32} {seconds:6.1f} s {megabytes:6.0f} MB  {value:.10f}", flush=True)
        failures += [f"{name} needs {megabytes:.0f} MB"] * (megabytes >= MAX_MEGABYTES)
    if failures:
        sys.exit("; ".join(failures))


if __name__ == "__main__":
    main(sys.argv[1:])
