"""Values that were computed without symq."""

import json
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import pytest
import sympy
from places import DATA

import symq

CASES = json.loads((DATA / "wireless.json").read_text())["cases"]
NAMES = {
    "mean_total": "E[N]",
    "p_empty": "P[N = 0]",
    "mean_vehicles": "E[V]",
    "accepted_total": "acceptance_rate*E[V]",
    "transmitted_total": "throughput",
    "discarded_total": "discard_rate*E[V]",
}
for k in (1, 2):
    NAMES |= {f"mean_{k}": f"E[X{k}]", f"second_moment_{k}": f"E[X{k}^2]"}
    NAMES |= {f"blocking_{k}": f"blocking{k}", f"variance_{k}": f"Var[X{k}]"}


def cases(*kinds):
    return [
        pytest.param(case, id=case["id"], marks=[pytest.mark.slow] * case.get("slow", False))
        for case in CASES
        if case["task"]["kind"] in kinds
    ]


def close(found, wanted, case):
    tolerance = case["tolerance"]
    found, wanted = np.array(found, float), np.array(wanted, float)
    return found.shape == wanted.shape and np.allclose(
        found, wanted, tolerance["rel"], tolerance["abs"]
    )


def rayleigh(edges, mean, doppler, best=None):
    return symq.Channel.rayleigh(
        thresholds=edges[1:-1],
        lowest=edges[0],
        highest=edges[-1],
        unit="linear",
        mean_snr=mean,
        doppler=doppler,
        best_snr=best,
    )


def correlated(given):
    columns = zip(given["thresholds"], given["nu"], given["doppler"], strict=True)
    options = dict(given["copula"], construction=given["construction"])
    build = getattr(symq.Channel, options.pop("family"))
    return build([rayleigh(*own, given["eta_best"]) for own in columns], **options)


def model_of(case, **options):
    p = {name: "eps" if entry is None else entry for name, entry in case["params"].items()}
    if case["task"]["kind"] == "not_regular":
        p["lam"] = "eps"
    if case["model"] == "drive_thru":
        return symq.DriveThru(
            vehicles=p["max_vehicles"],
            capacity=p["capacity"],
            vehicle_arrival=p["alpha"],
            zone_exit=p["beta"],
            arrival=p["lam"],
            service=[f"{p['mu']}*{rate}" for rate in p["zone_rates"]],
        )
    plain = "channels" not in p
    return symq.OpportunisticScheduling(
        capacity=p["capacities"],
        arrival=[f"{p['lam']}*{weight}" for weight in p["lam_weights"]],
        service=[f"{p['mu']}*{theta}" for theta in p["theta"]],
        channel=symq.Channel(p["generator"], p["gains"]) if plain else correlated(p["channels"]),
        scheduler=p["scheduler"],
        **options,
    )


def measures(case):
    skipped = ("states", "closed_classes_at_expansion_point")
    return {NAMES.get(name, name): x for name, x in case["values"].items() if name not in skipped}


def test_every_case_is_run():
    assert len(cases("construct", "stationary", "series", "not_regular")) == len(CASES) == 15


@pytest.mark.parametrize("case", cases("construct"))
def test_channels(case):
    p = case["params"]
    if case["model"] == "rayleigh":
        channel = rayleigh(p["eta"], p["nu"], p["doppler"])
        _, _, chances, means, crossings = zip(*channel.levels(), strict=True)
        found = {
            "level_probabilities": chances,
            "mean_snr": means,
            "crossing_rates": crossings[:-1],
        }
    else:
        channel = correlated(p)
        found = {"cells": channel.probabilities, "correlation": channel.correlation}
    found |= {"generator": channel.generator, "gains": channel.gains}
    for name, wanted in case["values"].items():
        assert close(found[name], wanted, case), name


@pytest.mark.parametrize("case", cases("stationary"))
def test_stationary(case):
    lumping = [{}] if case["model"] == "drive_thru" else [{}, {"lump": False}]
    for options in lumping:
        solution = model_of(case, **options).solve()
        for measure, wanted in measures(case).items():
            assert close(solution[measure], wanted, case), measure
    assert solution.states == case["values"]["states"]


@pytest.mark.parametrize("method", ["exact", "float"])
@pytest.mark.parametrize("case", cases("series"))
def test_series(case, method):
    model, task = model_of(case), case["task"]
    for measure, wanted in measures(case).items():
        series = model.series(measure, "eps", task["order"], task["about"], method=method)
        found = [series.coefficient(n) for n in range(task["order"] + 1)]
        if method == "exact":
            assert found == list(map(sympy.Rational, wanted)), measure
        else:
            assert close(found, list(map(Fraction, wanted)), case), measure


@pytest.mark.parametrize("case", cases("not_regular"))
def test_singular(case):
    model, load = model_of(case), case["params"]["lam"]
    with pytest.warns(symq.SymqWarning, match="never served"):
        model.subs(eps=load).solve()
    solution = model.subs(eps=load).solve(transient=True)
    assert solution.states == case["values"]["states"]
    for measure, wanted in measures(case).items():
        series = model.light_traffic(measure, 30)
        assert "singular" in series.status
        empty = series.as_expr() == 0
        with pytest.warns(symq.SymqWarning, match="no terms") if empty else nullcontext():
            assert close([solution[measure], series(load)], [wanted] * 2, case), measure
