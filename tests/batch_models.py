"""Batch-service queues for tests: the reference cases, and random ones."""

import json
from fractions import Fraction

import sympy
from hypothesis import assume
from hypothesis import strategies as st
from places import DATA

import symq

DATA = json.loads((DATA / "batch-service.json").read_text("utf-8"))
CASES = {case["id"]: case for case in DATA["cases"]}


def cases(kind):
    return [name for name, case in CASES.items() if case["kind"] == kind]


def arrivals(spec):
    kind, mean = spec["type"], spec.get("mean", "lambda")
    if kind == "markov_modulated":
        return symq.MarkovModulated(spec["transition"], list(map(arrivals, spec["per_state"])))
    if kind == "bernoulli_batch":
        sizes = {int(k): sympy.Rational(p) for k, p in spec["batch_pmf"].items()}
        chance = sympy.Symbol("lambda") / sum(k * p for k, p in sizes.items())
        return symq.Pmf({0: 1 - chance} | {k: chance * p for k, p in sizes.items()})
    if kind == "pmf":
        return symq.Pmf(spec["pmf"])
    return {"poisson": symq.Poisson, "geometric": symq.Geometric}[kind](mean)


def service(spec):
    kind = spec["type"]
    if kind == "geometric":
        return symq.ShiftedGeometric(f"{spec['mean_base']} + n*({spec['mean_per_customer']})")
    if kind == "group_subgroup":
        return symq.GroupTesting("subgroup", spec["p"], spec["slots_per_test"])
    return symq.Pmf(spec["pmf"]) if kind == "pmf" else list(map(symq.Pmf, spec["pmf_by_size"]))


def model(name, **changes):
    spec = CASES[name]["model"]
    arguments = {
        "capacity": spec.get("c"),
        "threshold": spec.get("l", 1),
        "timer": spec.get("beta", 0),
        "arrivals": arrivals(spec["arrivals"]) if "arrivals" in spec else None,
        "service": service(spec["service"]),
    }
    return symq.BatchService(**arguments | changes)


def _finite_laws(first):
    weights = st.lists(st.integers(0, 3), min_size=1, max_size=3)
    return weights.map(
        lambda w: symq.Pmf({k: Fraction(x, sum(w) + 1) for k, x in enumerate([1, *w], first)})
    )


@st.composite
def queues(draw, arrivals=None):
    """Small queues with any threshold and timer. Without `arrivals`, the load is below 0.7."""
    capacity = draw(st.integers(1, 4))
    services = st.one_of(_finite_laws(1), st.sampled_from([1, 2]).map(symq.ShiftedGeometric))
    laws = [symq.Poisson(0.3), symq.Geometric(0.2), symq.Pmf([0.8, 0.1, 0, 0.1])]
    queue = symq.BatchService(
        capacity=capacity,
        threshold=draw(st.integers(0, capacity)),
        timer=draw(st.sampled_from([0, 0.3, 1])),
        arrivals=draw(st.sampled_from(arrivals or laws)),
        service=[draw(services) for _ in range(capacity + 1)],
    )
    assume(arrivals or queue._design.load < 0.7)
    return queue
