"""The reference cases of the batch-service queue, as models."""

import json
from pathlib import Path

import sympy

import symq

DATA = json.loads((Path(__file__).parent / "data" / "batch-service.json").read_text("utf-8"))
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
