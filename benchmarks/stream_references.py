"""Reference values for `streams.py`: exact where a chain is small, and simulated elsewhere."""

import itertools
import zlib
from math import comb

import numba
import numpy as np

import symq
from numeric.common.draws import draw, sampler
from numeric.streams.pooling import marked
from symq._families.streams import limits, solvers

BATCHES, CUSTOMERS = 200, 12_000  # in each batch
EVENTS = 8_000_000


@numba.njit
def customers(table, cursors, generator, gaps, gap_variances, mean, variance, servers):
    """Return for each batch the mean wait, the share that waits, and three controls of mean 0.

    Each control is a function of the past times a surprise in the next service and interarrival
    time. Together they explain most of the wandering of the work, which is the noise at high load.
    """
    due, work, rows = gaps.copy(), np.zeros(servers), np.zeros((BATCHES + 1, 5))
    for row in rows:
        for _ in range(CUSTOMERS):
            stream, server = np.argmin(due), np.argmin(work)
            span, level = due[stream], 0.0
            for k in range(servers):
                work[k] = max(work[k] - span, 0.0)
                level += work[k]
            for k in range(len(due)):
                due[k] -= span
                level -= mean * due[k] / gaps[k]
            service = draw(table, cursors, len(due), generator)
            due[stream], share = draw(table, cursors, stream, generator), mean / gaps[stream]
            surprise = service - share * due[stream]
            row[0] += work[server]
            row[1] += work[server] > 0
            row[2] += surprise
            row[3] += surprise * level
            row[4] += surprise**2 - variance - share**2 * gap_variances[stream]
            work[server] += service
    return rows[1:] / CUSTOMERS


def seed_of(model):
    return zlib.crc32(repr(model).encode())


def queue_references(model):
    design = model._design
    (service,) = design.services
    if small(design):
        solution = model.solve(method="exact")
        wait, delay = [solution["E[W]"], 0.0], [solution["delay_probability"], 0.0]
    else:
        rows = customers(
            *sampler([law._source() for law in (*design.arrivals, service)]),
            np.random.default_rng(seed_of(model)),
            np.array([float(law.mean) for law in design.arrivals]),
            np.array([float(law.variance) for law in design.arrivals]),
            *(float(service.mean), float(service.variance), int(design.servers)),
        )
        controls = np.column_stack([np.ones(BATCHES), rows[:, 2:]])
        fit, squares = np.linalg.lstsq(controls, rows[:, :2])[:2]
        wait, delay = np.column_stack([fit[0], np.sqrt(squares / BATCHES / (BATCHES - 4))]).tolist()
    return {
        "E[W]": [wait],
        "mean_sojourn": [[wait[0] + float(service.mean), wait[1]]],
        "delay_probability": [delay],
        "P[W = 0]": [[1 - delay[0], delay[1]]],
    }


def small(design):
    size = solvers.exact_size([marked(m) for m in solvers.maps_of(design.arrivals)])
    if design.servers == 1 and size <= limits.CLASS_EXACT:
        return True
    (service,), count = design.services, int(design.servers)
    if service.scv == 0:
        return False
    return size * comb(count + service._phases().size - 1, count) <= limits.QBD_AIM


def small_classes(model):
    laws = zip(
        solvers.maps_of(model._design.arrivals), map(repr, model._design.services), strict=True
    )
    *above, (own, _) = laws
    kinds = list({service: None for _, service in above})
    streams = [marked(stream, kinds.index(law), len(kinds)) for stream, law in above]
    return solvers.exact_size(streams) * own.size <= limits.CLASS_EXACT


def class_references(model, kinds, class_value):
    """Return exact values for a small model. In a large one, simulate all but the top class."""
    design, classes = model._design, range(1, len(model._shown) + 1)
    if small_classes(model):
        exact = model.solve(method="exact")
        return {kind: [[class_value(exact, kind, k), 0.0] for k in classes] for kind in kinds}
    run = model.simulate(seed=seed_of(model), events=EVENTS, confidence=0.6827)
    top = symq.Priority(arrivals=design.arrivals[0], service=design.services[0]).solve()
    found = {kind: [[class_value(top, kind, 1), 0.0]] for kind in kinds}
    for k, kind in itertools.product(classes[1:], kinds):
        if kind[0].isdigit():
            n = 0
            while run[f"P[X{k} <= {n}]"].value < float(kind):
                n += 1
            found[kind].append([n, 0.0])
        else:
            estimate = run[f"{kind}[X{k}]"]
            found[kind].append([estimate.value, estimate.high - estimate.value])
    return found
