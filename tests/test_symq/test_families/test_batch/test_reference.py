"""Values computed independently of symq, and the tables of Claeys (2011)."""

from fractions import Fraction

import mpmath
import pytest
import sympy
from batch_models import CASES, arrivals, cases, model

import symq


@pytest.mark.parametrize("name", cases("stationary"))
def test_stationary(name):
    solution = model(name).solve()
    for measure, expected in CASES[name]["values"].items():
        if measure == "d":
            found = [0] * len(expected)
            for symbol, chance in solution.boundary.items():
                found[int(symbol.split("_")[1])] += chance
        elif measure == "buffer_size_1e-6":
            found = solution.buffer_size(1e-6)
        else:
            found = solution[measure]
        assert found == pytest.approx(expected, rel=1e-9, abs=0), measure


@pytest.mark.parametrize("name", cases("light_traffic"))
def test_light_traffic(name):
    queue, values = model(name), dict(CASES[name]["values"])

    def coefficients(measure):
        series = queue.light_traffic(measure, 3)
        return [str(series.coefficient(k)) for k in range(4)]

    for n, expected in enumerate(values.pop("d")):
        # A free server either stays idle or starts a batch.
        idle = f"P[Q_idle = {n}] * (1 - p_busy)"
        assert coefficients(f"{idle} + P[batch = {n}] * completion_rate") == expected
    for measure, expected in values.items():
        assert coefficients(measure) == expected, measure


def test_heavy_traffic():
    queue = model("heavy-poisson")
    for measure, expected in CASES["heavy-poisson"]["values"].items():
        series = queue.heavy_traffic(measure, 0)
        first = -1 if "constant" in expected else -2
        assert series.coefficient(first) == sympy.Rational(expected["leading"])
        if "constant" in expected:
            assert abs(series.coefficient(0) - expected["constant"]) < 1e-3


@pytest.mark.parametrize(
    ("name", "measure", "best"),
    [("table-2.1", "mean_sojourn", (8, 2)), ("table-2.2", "p_busy", (10, 10))],
)
def test_tables_of_values(name, measure, best):
    rows = CASES[name]["values"]
    sizes = sorted({row["c"] for row in rows})
    found = model(name, capacity=1).optimize(measure, capacity=sizes, threshold=range(1, 13))
    assert (found.capacity, found.threshold) == best
    for row in rows:
        value = found.values[row["c"], row["l"], None]
        assert value == pytest.approx(row["computed"], rel=1e-9)
        assert not row["agrees"] or abs(value - float(row["printed"])) <= 5.1e-5


@pytest.mark.slow
@pytest.mark.parametrize("name", cases("optima"))
def test_tables_of_optima(name):
    differences = {}
    for cell in CASES[name]["values"]:
        centre = symq.BatchService(
            capacity=1,
            arrivals=symq.Poisson(cell["lambda"]),
            service=symq.GroupTesting("subgroup", cell["p"], test=10),
        )
        try:
            found = centre.optimize(
                CASES[name]["quantity"], capacity=range(1, 17), threshold=range(1, 17)
            )
            best = [found.capacity, found.threshold]
        except symq.ConditionError:
            best = None
        if best != cell["printed"]:
            differences[cell["lambda"], cell["p"]] = best
    assert differences == ({("0.10", "0.015"): [6, 1]} if name == "table-2.3" else {})


def test_table_of_poles():
    z = sympy.Symbol("z")
    service = model("running-example")._design.services
    for row in CASES["table-5.1"]["values"]:
        if row["quantity"] == "gamma_n":
            (pole,) = sympy.solve(1 / service[row["n"]]._pgf(), z)
            assert pole == sympy.Rational(row["computed"])
            continue
        law = arrivals(row["arrivals"])
        zero = model("table-5.1", arrivals=law).roots(digits=25).dominant
        found = law._pgf().subs(z, sympy.Float(zero, 25))
        assert abs(found - sympy.Rational(Fraction(row["computed"]))) < 1e-17
        assert (abs(found - mpmath.mpf(row["printed"])) <= 1e-12) == row["agrees"]
