"""How often each stated error covers the true one, on seeded random models.

A trial draws a model and yields pairs of a true and a stated error. It is covered if every pair is.
For a warning, it yields only the points that must draw one. The exit status is 1 if an estimate
covers under 99 percent of its trials, or if a bound fails once.
"""

import argparse
import math
import random
import statistics
import sys
import time
import warnings
from fractions import Fraction

import sympy

import symq
from symq import Deterministic, Erlang, Exponential, TwoMoment

GOAL = 0.99


def number(draw, low, high):
    """Draw a short fraction, evenly on a log scale."""
    return Fraction(f"{math.exp(draw.uniform(math.log(low), math.log(high))):.2g}")


def quietly(compute, *arguments):
    """Return a value, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        found = compute(*arguments)
    return found, bool(seen)


def warned_if_due(series, x, truth, radius=math.inf, offset=0):
    found, warned = quietly(series, x)
    if offset >= radius or abs(found - truth) > abs(found) / 4:
        yield 1, math.inf if warned else 0


# Models


def chain(draw, tops=(2, 3, 5, 8, 12, 20, 30, 50)):
    """A finite chain in t, with a measure: a queue with extra jumps, or two coupled queues."""
    if draw.random() < 0.25:
        model = symq.CoupledQueues(
            queues=2,
            capacity=[draw.randint(1, 6), draw.randint(1, 6)],
            arrival="t",
            service=number(draw, 0.1, 10),
            abandonment=draw.choice([0, number(draw, 0.1, 3)]),
        )
        return model, draw.choice(["E[X1]", "Var[X2]", "P[X1 = 0]", "blocking1"])
    top = draw.choice(tops)
    moves = [(i, i + 1, f"{number(draw, 0.5, 2)}*t") for i in range(top)]
    moves += [(i + 1, i, str(number(draw, 0.5, 2))) for i in range(top)]
    if draw.random() < 0.3:
        moves = [(i, j, "t" if j > i else "1") for i, j, _ in moves]
    for _ in range(draw.randrange(4)):
        i, j = draw.sample(range(top + 1), 2)
        moves.append((i, j, f"{number(draw, 0.01, 3)}*t^{draw.choice([0, 1, 1, 2])}"))
    measures = ["E[X]", "Var[X]", "P[X = 0]", "P[X > 1]", f"P[X = {top}]", "E[X | X > 0]"]
    return symq.Chain(transitions=moves), draw.choice(measures)


def stiff_chain(draw):
    """A row of states with a few extra moves. Rates span 12 decades, and some vanish with t."""

    def rate():
        size = Fraction(10) ** draw.choice([0, 0, 0, 0, 1, -1, -3, 3, -6, -9])
        factor = size * Fraction(draw.randint(1, 9), draw.choice([1, 3, 7]))
        return f"({factor})*t^{draw.choice([0, 0, 0, 1, 1, 2])}"

    count = draw.choice([4, 7, 12])
    pairs = [(i + up, i + 1 - up) for i in range(count - 1) for up in (0, 1)]
    pairs += [(draw.randrange(count), draw.randrange(count)) for _ in range(draw.randrange(count))]
    return symq.Chain(transitions=[(i, j, rate()) for i, j in pairs])


def batch(draw):
    """A batch server whose load is t."""
    capacity, slots = draw.randint(1, 3), draw.randint(1, 3)
    model = symq.BatchService(
        capacity=capacity,
        threshold=draw.randint(1, capacity),
        arrivals=symq.Poisson(f"t*{capacity}/{slots}"),
        service=Deterministic(slots),
    )
    return model, draw.choice(["E[U]", "E[Q]", "Var[U]", "P[U = 0]"])


def law(draw, mean, scvs=(0.25, 0.34, 0.5, 1, 2, 5)):
    return TwoMoment(mean, draw.choice(scvs))


def small_queue(draw):
    """A queue whose load is t."""
    servers, phases = draw.randint(1, 2), draw.randint(1, 2)
    model = symq.MultiStream(
        arrivals=Erlang(phases, mean="1/t") if phases > 1 else Exponential(rate="t"),
        service=draw.choice([Exponential(mean=servers), law(draw, servers, (0.5, 2, 5))]),
        servers=servers,
    )
    return model, draw.choice(["E[N]", "E[W]", "Var[N]", "P[N > 1]", "delay_probability"])


def shares(draw, count, total):
    weights = [number(draw, 1, 4) for _ in range(count)]
    return [total * weight / sum(weights) for weight in weights]


def load(draw):
    return Fraction(draw.randint(10, 95), 100)


def against(solution, truths):
    for measure, truth in truths.items():
        yield abs(Fraction(solution[measure]) - Fraction(truth)), solution.error(measure)


def against_exact(model, measures):
    near = model.solve(method="decomposition")
    exact = model.solve(method="exact")
    if not near.exact and (near.states != exact.states):
        yield from against(near, {measure: exact[measure] for measure in measures})


# Radii


def chain_bound(draw):
    model, measure = chain(draw)
    at = draw.choice([0, 0, number(draw, 0.1, 3)])
    bound = model.series(measure, "t", 2, at=at).radius_bound()
    yield bound, model.exact(measure).radius(at=at)


def stream_bound(draw):
    """In the M/M/1 queue, P[W > 0] - k P[W > x] = t (1 - k exp((t - 1) x))."""
    k, x, at = draw.randint(2, 9), number(draw, 0.5, 20), draw.choice([0, load(draw)])
    model = symq.MultiStream(arrivals=Exponential(rate="t"), service=Exponential(rate=1))
    measure, radius = draw.choice(
        [
            (f"P[W > 0]/(P[W > 0] - {k}*P[W > {x}])", abs(1 - math.log(k) / x - at)),
            (f"Var[N]*P[W > {x}]", 1 - at),
            (f"1/(1 + {k}*P[N > 1])", abs(1j / math.sqrt(k) - at)),
        ]
    )
    yield model.series(measure, "t", 3, at=at).radius_bound(), radius


def chain_series(draw):
    model, measure = chain(draw)
    at, method = draw.choice([0, 0, number(draw, 0.1, 3)]), draw.choice([None, None, "float"])
    series = model.series(measure, "t", draw.randint(1, 14), at=at, method=method)
    truth = model.exact(measure)
    radius = truth.radius(at=at)
    for share in (draw.uniform(0.1, 1), draw.uniform(0.5, 1), draw.uniform(1, 1.3)):
        offset = Fraction(f"{share * min(radius, 100):.4g}")
        yield from warned_if_due(series, at + offset, truth(at + offset), radius, offset)


def loaded_series(draw, model, measure, heavy):
    order = draw.randint(-1, 2) if heavy else draw.randint(1, 6)
    try:
        series = (model.heavy_traffic if heavy else model.light_traffic)(measure, order)
    except symq.InputError:  # only the leading term is known
        series = model.heavy_traffic(measure, {"V": -2, "E": -1}.get(measure[0], 0))
    for x in (load(draw) for _ in range(4)):
        yield from warned_if_due(series, x, model.subs(t=x).solve()[measure])


def batch_series(draw):
    return loaded_series(draw, *batch(draw), heavy=draw.random() < 0.5)


def stream_series(draw):
    return loaded_series(draw, *small_queue(draw), heavy=draw.random() < 0.5)


# Coefficients


def float_coefficients(draw):
    model = stiff_chain(draw)
    request = draw.choice(["E[X]", "Var[X]", "P[X = 1]", "E[X | X > 1]"]), "t", 6
    at, method = draw.choice([0, 0, 1]), draw.choice(["float", "iterative", "gauss-seidel"])
    rounded, exact = (model.series(*request, at=at, method=m) for m in (method, "exact"))
    for n in range(7):
        yield abs(exact.coefficient(n) - sympy.Rational(rounded.coefficient(n))), rounded.error(n)


def interpolated_coefficients(draw):
    """The truth is a central difference of solves to 60 digits."""
    (model, measure), at, step = batch(draw), load(draw), Fraction(1, 10**18)
    series = model.series(measure, "t", 2, at=at, digits=draw.randint(3, 20))
    low, middle, high = (
        Fraction(str(model.subs(t=at + k * step).solve(digits=60)[measure])) for k in (-1, 0, 1)
    )
    for n, c in enumerate(
        [middle, (high - low) / 2 / step, (high + low - 2 * middle) / 2 / step**2]
    ):
        if series.coefficient(n).is_Float:
            yield abs(sympy.Rational(series.coefficient(n)) - c), series.error(n)


# Rational approximations


def approximant(draw):
    model, measure = chain(draw)
    method, order = draw.choice([None, None, "float"]), draw.randint(2, 12)
    series = model.series(measure, "t", order, method=method)
    far = model.series(measure, "t", draw.randint(1, 5), at="inf") if draw.random() < 0.3 else None
    found, truth = series.pade(far), model.exact(measure)
    for x in (number(draw, 0.05, 1), number(draw, 0.3, 10)):
        yield abs(found(x) - truth(x)), found.error(x)


def queue_approximant(draw):
    model, measure = draw.choice([batch, small_queue])(draw)
    found = model.light_traffic(measure, draw.randint(2, 8)).pade()
    for x in (load(draw), load(draw)):
        solution = model.subs(t=x).solve()
        yield max(abs(found(x) - solution[measure]) - solution.error(measure), 0), found.error(x)


def curve(draw):
    model, measure = chain(draw, (2, 3, 5, 8, 12))
    low, high = draw.choice([(0, "inf"), (0, number(draw, 1, 10)), (number(draw, 0.01, 1), 20)])
    found = model.curve(measure, "t", (low, high), tolerance=10.0 ** -draw.randint(2, 10))
    ends = float(low) or 1e-6, 1e6 if high == "inf" else float(high)
    grid = [ends[0] * (ends[1] / ends[0]) ** ((k + 0.5) / 100) for k in range(100)]
    grid += [x for x in (0.3 * 1.025**k for k in range(100)) if ends[0] < x < ends[1]]
    truths = model.exact(measure)(grid)
    yield max(abs(found(grid) / truths - 1)[truths > 1e-290]), found.error


# Solutions in floats


def stream_floats(draw):
    """Poisson arrivals, against the closed forms."""
    servers, rho = (
        draw.choice([1, 1, 2, 5, 20]),
        draw.choice([load(draw), 1 - number(draw, 1e-5, 1) / 2]),
    )
    service = law(draw, 1, (0, 0.1, 0.5, 2, 20)) if servers == 1 else Exponential(rate=1)
    arrivals = [Exponential(rate=rate) for rate in shares(draw, 2, rho * servers)]
    model = symq.MultiStream(arrivals=arrivals, service=service, servers=servers)
    measures = ["E[N]", "Var[N]", "E[W^2]", "P[N = 0]", "delay_probability"]
    measures += ["P[W > 2]", "P[N > 30]"] * (servers > 1)
    return against(model.solve(), {m: precisely(model.exact(m)) for m in measures})


def priority_floats(draw):
    count = draw.randint(2, 4)
    rho, means = draw.choice([load(draw), number(draw, 1e-4, 0.1)]), shares(draw, count, count)
    model = symq.Priority(
        arrivals=[
            Exponential(rate=x / m) for x, m in zip(shares(draw, count, rho), means, strict=True)
        ],
        service=[law(draw, mean, (0, 0.25, 0.5, 1, 2, 20)) for mean in means],
    )
    measures = ["E[X1]", "P[X1 = 0]", f"E[X{count}]", f"Var[X{count}]"]
    return against(model.solve(), {m: precisely(model.exact(m)) for m in measures})


def phased_floats(draw):
    """Arrivals with phases, against the cut chain at 20 digits."""
    model, measure = small_queue(draw)
    model = model.subs(t=number(draw, 0.01, 0.6))
    return against(model.solve(), {measure: str(model.solve(digits=20)[measure])})


def precisely(formula):
    return str(formula.as_expr().evalf(40))


def inventory_floats(draw):
    """Unit Poisson demand, against sums over the uniform position and the demand in a lead time."""
    rate, lead = number(draw, 0.1, 10), number(draw, 0.1, 5)
    level, size = draw.randint(-2, 3 + int(2 * rate * lead)), draw.randint(1, 12)
    model = symq.Inventory(
        arrivals=[Exponential(rate=x) for x in shares(draw, draw.randint(1, 3), rate)],
        order_size=Deterministic(1),
        reorder_level=level,
        batch=size,
        lead_time=lead,
    )
    mean, positions = rate * lead, range(level + 1, level + size + 1)
    none = Fraction(str(sympy.exp(-sympy.Rational(mean)).evalf(60)))
    cases = [
        (y - n, none * mean**n / math.factorial(n) / size) for y in positions for n in range(y)
    ]
    stock = sum(net * chance for net, chance in cases)
    truths = {
        "mean_inventory": stock,
        "fill_rate": sum(chance for _, chance in cases),
        "mean_backorders": stock - Fraction(sum(positions), size) + mean,
    }
    return against(model.solve(), truths)


# Decompositions, against the exact chain


def line(draw):
    count = draw.randint(3, 5)
    most = {3: 8, 4: 3, 5: 1}[count]
    options = {
        "service": [law(draw, number(draw, 0.3, 2), (0.5, 1, 1, 2, 8)) for _ in range(count)],
        "buffers": [draw.randint(0, most) for _ in range(count - 1)],
    }
    if draw.random() < 0.5:
        successor = [draw.randint(k + 2, count) for k in range(count - 1)]
        model = symq.Assembly(**options, successor=successor)
    else:
        model = symq.Tandem(**options, servers=[draw.choice([1, 1, 2]) for _ in range(count)])
    near, exact = (model.solve(method=method) for method in ("decomposition", "exact"))
    k = draw.randint(1, count - 1)
    measures = ["throughput", f"E[X{k}]", f"Var[X{k}]", f"P[X{k} = 0]"]
    return against(near, {measure: exact[measure] for measure in measures})


def streams(draw):
    servers, phases = draw.randint(1, 2), draw.choice([(4, 4, 4, 5), (3, 4, 4, 7), (6, 7, 8)])
    rates = shares(draw, len(phases), load(draw) * servers)
    arrivals = [Erlang(k, mean=1 / rate) for k, rate in zip(phases, rates, strict=True)]
    service = Exponential(rate=1)
    if servers == 1:  # a constant time leaves fewer phases to the aggregate
        arrivals, service = (
            [*arrivals[-2:], law(draw, 1 / sum(rates[:-2]), (0.34, 2, 5))],
            Deterministic(1),
        )
        arrivals[0] = Erlang(10, mean=1 / rates[-2])
    model = symq.MultiStream(arrivals=arrivals, service=service, servers=servers)
    return against_exact(model, ["E[N]", "E[W]", "delay_probability", "P[N > 5]"])


def priority(draw):
    phases = draw.choice([(5, 5, 4, 1), (9, 11, 1), (7, 7, 2), (5, 7, 3)])
    means = [number(draw, 0.2, 2) for _ in phases]
    loads = zip(phases, means, shares(draw, len(phases), load(draw)), strict=True)
    model = symq.Priority(
        arrivals=[Erlang(k, mean=mean / rho) for k, mean, rho in loads],
        service=[law(draw, mean, (0.5, 1, 2)) for mean in means],
    )
    last = f"X{len(phases)}"
    return against_exact(model, [f"E[{last}]", f"Var[{last}]", f"P[{last} > 2]"])


def inventory(draw):
    """The truth is exact; the stated error comes from the same route, so this is no hard test."""
    lead, count = number(draw, 0.2, 4), draw.randint(3, 6)
    model = symq.Inventory(
        arrivals=[law(draw, number(draw, 0.5, 2), (0.1, 0.2, 0.25, 2)) for _ in range(count)],
        order_size=Deterministic(1),
        reorder_level=draw.randint(0, 2 + int(count * lead)),
        batch=draw.randint(1, 6),
        lead_time=lead,
    )
    return against_exact(model, ["mean_inventory", "fill_rate", "mean_backorders"])


BOUNDS = (chain_bound, stream_bound)
ESTIMATES = (
    *(chain_series, batch_series, stream_series, float_coefficients, interpolated_coefficients),
    *(approximant, queue_approximant, curve),
    *(stream_floats, priority_floats, phased_floats, inventory_floats),
    *(line, streams, priority, inventory),
)
KINDS = {trial.__name__: trial for trial in (*BOUNDS, *ESTIMATES)}


def shortfalls(name, trials, seed):
    """Return the true errors over the stated ones, by draw. Draws that test nothing are skipped."""
    found = {}
    for k in range(20 * trials):
        try:
            pairs = quietly(lambda k=k: list(KINDS[name](random.Random(f"{seed} {k}"))))[0]
        except symq.SymqError:
            continue
        if pairs:
            found[k] = max(_ratio(float(true), float(stated)) for true, stated in pairs)
        if len(found) == trials:
            break
    return found


def _ratio(true, stated):
    return 0 if not true or stated == math.inf else true / stated if stated else math.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(KINDS)}; by default, all")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options, failed = parser.parse_args(), False
    if unknown := set(options.names) - set(KINDS):
        parser.error(f"unknown estimate {min(unknown)}; choose from {', '.join(KINDS)}")
    if options.trials < 1:
        parser.error("--trials must be 1 or more")
    for name in options.names or KINDS:
        start, found = time.process_time(), shortfalls(name, options.trials, options.seed)
        ratios, missed = list(found.values()) or [math.inf], [k for k in found if found[k] > 1]
        share = 1 - len(missed) / len(found) if found else 0
        failed |= share < (1 if KINDS[name] in BOUNDS else GOAL)
        print(
            f"{name}: {share:.1%} of {len(found)} trials, from {max(found, default=-1) + 1} draws; "
            f"true over stated {statistics.median(ratios):.2g} at the median and {max(ratios):.2g} "
            f"at worst; {time.process_time() - start:.0f} s; missed draws {missed[:10]}",
            flush=True,
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
