"""Models and symbols that several test files use."""

import re

import sympy

import symq

lam, mu, alpha, theta = sympy.symbols("lambda mu alpha theta")


def kitting(queues, capacity, **options):
    rates = {"arrival": "lambda", "service": "mu", "abandonment": "alpha"}
    return symq.CoupledQueues(queues=queues, capacity=capacity, **rates | options)


def rule(rate, when=None, **to):
    return {"to": to, "rate": rate} | ({"when": when} if when else {})


def birth_death(top, up="lambda", down="mu", **options):
    transitions = [rule(up, X="X + 1"), rule(down, X="X - 1")]
    return symq.Chain(variables={"X": top}, transitions=transitions, **options)


def queue(rules, where=None, arrival="a", discrete=False, **phases):
    """Return a chain in an unlimited X, and in the variables whose tops are given."""
    used = any(re.search(r"\ba\b", str(entry["rate"])) for entry in rules)
    options = {"where": where, "arrival": arrival if used else None, "discrete": discrete}
    return symq.Chain(variables={"X": "inf", **phases}, transitions=rules, **options)


def mm1(top="inf"):
    return birth_death(top, arrival="lambda", departure="mu")


def coefficients(series):
    return [series.coefficient(n) for n in range(series.order + 1)]
