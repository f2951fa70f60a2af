"""The errors of the decompositions on the grids of van Vuuren (2007, chapters 6 and 7).

    python benchmarks/streams.py [GRID ...] [--every N] [--cache FILE]

Each case is compared with the exact chain where that is small, and otherwise with a simulation.
The run fails if a mean error passes its target. A cache keeps the references between runs.
"""

import argparse
import itertools
import json
import sys
import time
import warnings
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import numpy as np
from stream_references import class_references, queue_references

import symq

RATES = [[1] * 5, [0.8, 0.9, 1, 1.1, 1.2], [0.6, 0.8, 1, 1.2, 1.4], [0.2, 0.6, 1, 1.4, 1.8]]
SCVS = [[0.3] * 5, [0.2, 0.25, 0.3, 0.35, 0.4], [1, 1.25, 1.5, 1.75, 2], [0.2, 0.4, 1, 1.5, 2]]
LOW, LOADS, LEVELS = [1, 0.4, 0.3, 0.2], [0.5, 0.75, 0.9, 0.95], [800, 900, 1000]
IDENTICAL = [([1] * m, [scv] * m) for m in (2, 4, 8, 16) for scv in (0.4, 0.3, 0.2, 0.1)]
DIFFERENT = list(itertools.product(RATES, SCVS))


def exactly(number):
    return Fraction(str(number))


def streams(rates, scvs, fit="erlang-cox2"):
    pairs = zip(rates, scvs, strict=True)
    return [symq.TwoMoment(1 / exactly(rate), scv, fit) for rate, scv in pairs]


def queues(sets, servers, scvs, loads):
    for (rates, arrival), count, scv, load in itertools.product(sets, servers, scvs, loads):
        mean = exactly(load) * count / sum(map(exactly, rates))
        service = symq.TwoMoment(mean, scv, "erlang-cox2")
        yield symq.MultiStream(arrivals=streams(rates, arrival), service=service, servers=count)


def depots(sets):
    for (rates, scvs), level, batch in itertools.product(sets, LEVELS, LEVELS):
        yield symq.Inventory(
            arrivals=streams(rates, scvs),
            order_size=symq.TwoMoment(Fraction(150, len(rates)), 0.5),
            reorder_level=level,
            batch=batch,
            lead_time=8,
        )


def priorities():
    scvs = [0.25, 0.5, 1, 2]
    for count, load, arrival, scv, rise, fall in itertools.product(
        (2, 4, 8), (0.75, 0.9), scvs, scvs, (0, 9), (0, 9)
    ):
        steps = [Fraction(k, count - 1) for k in range(count)]
        rates = [(1 + rise * step) / (1 + Fraction(rise, 2)) for step in steps]
        means = [1 / (1 + fall * (1 - step)) for step in steps]
        scale = exactly(load) / sum(rate * mean for rate, mean in zip(rates, means, strict=True))
        yield symq.Priority(
            arrivals=streams(rates, [arrival] * count, "cox2"),
            service=[symq.TwoMoment(scale * mean, scv) for mean in means],
        )


def multi_identical():
    sets = [([1] * m, [scv] * m) for m in (1, 2, 4, 6) for scv in LOW]
    return queues(sets, (1, 2, 4, 6), LOW, LOADS)


def multi_different():
    rates = [[1] * 4, [0.85, 1.05, 0.95, 1.15], [0.7, 1.1, 0.9, 1.3]]
    scvs = [
        [0.4] * 4,
        [0.2, 0.25, 0.3, 0.35],
        [1.25, 1.5, 1.75, 2],
        [0.3, 0.5, 1, 1.5],
        [1, 2, 3, 4],
    ]
    return queues(list(itertools.product(rates, scvs)), (1, 2, 4, 6), LOW, LOADS)


# For each grid: its cases, the published mean errors in percent, and the margin that they get.
GRIDS = {
    "multi-stream-identical": (
        multi_identical,
        {"mean_sojourn": 0.3, "delay_probability": 0.6, "E[W]": None},
        0.2,
    ),
    "multi-stream-different": (
        multi_different,
        {"mean_sojourn": 2.3, "delay_probability": 1.3, "E[W]": None},
        0.2,
    ),
    "superposition-identical": (
        lambda: queues(IDENTICAL, [1], (1, 0.2, 0), LOADS[:3]),
        {"mean_sojourn": 1.9, "P[W = 0]": 3.2, "E[W]": None},
        0,
    ),
    "superposition-different": (
        lambda: queues(DIFFERENT, [1], (1, 0.2, 0), LOADS[:3]),
        {"mean_sojourn": 0.9, "P[W = 0]": 1.0, "E[W]": None},
        0,
    ),
    "inventory-identical": (
        lambda: depots(IDENTICAL),
        {"mean_inventory": 0.11, "fill_rate": 0.09},
        0,
    ),
    "inventory-different": (
        lambda: depots(DIFFERENT),
        {"mean_inventory": 0.91, "fill_rate": 0.35},
        0,
    ),
    "priority": (priorities, {"E": 1.14, "Std": 1.33, "0.9": 1.27, "0.95": 1.27}, 0),
}


def class_value(solution, kind, k):
    if kind[0].isdigit():
        return solution.quantile(f"X{k}", kind)
    return solution[f"{kind}[X{k}]"]


def references(model, kinds):
    """Return for each measure a list of values with their standard errors: one for each class."""
    if isinstance(model, symq.Priority):
        return class_references(model, kinds, class_value)
    if isinstance(model, symq.MultiStream):
        return queue_references(model)
    solution = model.solve(method="exact")
    return {kind: [[solution[kind], 0.0]] for kind in kinds}


def decompose(model, kinds):
    """Return the values by decomposition, whether it lost anything, and the seconds of a solve."""
    start = time.process_time()
    solution = model.solve(method="decomposition")
    lossy = any(solution._evaluate(m)[1] > 1e-6 * solution[m] for m in solution._shown)
    seconds = time.process_time() - start
    if isinstance(model, symq.Priority):
        classes = range(1, len(solution._shown) + 1)
        values = {kind: [class_value(solution, kind, k) for k in classes] for kind in kinds}
    else:
        values = {kind: [solution[kind]] for kind in kinds}
    return {"values": values, "lossy": lossy, "seconds": seconds}


def report(name, results, truths):
    _, published, margin = GRIDS[name]
    errors, noise = defaultdict(list), defaultdict(list)
    for (result, reference), kind in itertools.product(
        zip(results, truths, strict=True), published
    ):
        truth, spread = np.array(reference[kind]).T
        gaps = np.abs(result["values"][kind] - truth)
        sizes = np.where(truth, truth, 1)  # a quantile may be 0
        errors[kind].append(100 * gaps / sizes)
        noise[kind].append(np.mean(100 * spread / sizes))
    lossy, times = ([result[key] for result in results] for key in ("lossy", "seconds"))
    print(
        f"{name}: {len(results)} cases, {sum(lossy)} aggregated with loss; {np.mean(times):.2f} s "
        f"a case, at most {max(times):.1f}"
    )
    passed = True
    for kind, printed in published.items():
        means, worst = (np.array([f(e) for e in errors[kind]]) for f in (np.mean, np.max))
        print(
            f"  {kind:<18} mean {means.mean():.3f}%  "
            f"with loss {means[lossy].sum() / max(sum(lossy), 1):.3f}%  "
            f"worst class {worst.mean():.3f}%  worst {worst.max():.2f}%  "
            f"noise {np.mean(noise[kind]):.3f}%  published {printed or '-'}",
            flush=True,
        )
        passed &= printed is None or means.mean() <= printed + margin
    return passed


def run_grid(name, every, cache):
    cases, kinds, _ = GRIDS[name]
    models = list(cases())[::every]
    for model in models:
        if repr(model) not in cache:
            cache[repr(model)] = references(model, kinds)
    results = [decompose(model, kinds) for model in models]
    return report(name, results, [cache[repr(model)] for model in models])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("grids", nargs="*", metavar="GRID", help=", ".join(GRIDS))
    parser.add_argument("--every", type=int, default=1, help="take every N-th case")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the references")
    options = parser.parse_args()
    if unknown := set(options.grids) - set(GRIDS):
        parser.error(f"unknown grid {min(unknown)}")
    kept = options.cache and options.cache.exists()
    cache, passed = json.loads(options.cache.read_text()) if kept else {}, True
    warnings.simplefilter("ignore", symq.SymqWarning)
    for name in options.grids or GRIDS:
        passed &= run_grid(name, options.every, cache)
        if options.cache:
            options.cache.write_text(json.dumps(cache))
    return not passed


if __name__ == "__main__":
    sys.exit(main())
