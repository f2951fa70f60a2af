"""The papers' examples, from their model files. Loads are in Mbit/s."""

import pytest

import symq


def assert_simulates(model, measure, wanted, events, width):
    estimate = model.simulate(seed=1, events=events, confidence=0.999)[measure]
    assert estimate.low < wanted < estimate.high < estimate.low + width * wanted


@pytest.mark.parametrize(
    ("name", "states", "lumped"),
    [
        ("opportunistic", 1_185_921, 58_905),
        ("opportunistic-clayton", 804_357, 138_415),
        ("opportunistic-vine", 804_357, 804_357),
        ("drive-thru", 646_646, 646_646),
    ],
)
def test_sizes(name, states, lumped):
    system = symq.load(f"example:{name}")._system("a count")
    assert (system.space.count(()), system.space.count(system.groups)) == (states, lumped)


def test_a_symbolic_series_of_an_example_is_refused_at_once():
    with pytest.raises(symq.LimitError, match="give the other symbols values"):
        symq.load("example:opportunistic").light_traffic("E[X1]", 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["opportunistic", "opportunistic-clayton", "opportunistic-vine"])
def test_light_traffic_to_order_100(name):
    model = symq.load(f"example:{name}").subs(mu=10)
    series, loaded = model.light_traffic("E[N]", 100), model.subs(lambda_=4)
    assert series.radius() > 4
    assert series(4) == pytest.approx(loaded.solve()["E[N]"], rel=1e-9)
    assert_simulates(loaded, "E[N]", series(4), 20_000_000, 0.15)


@pytest.mark.slow
def test_overload_to_order_100():
    model = symq.load("example:opportunistic").subs(lambda_=10)
    series = model.heavy_traffic("blocking1", 100)
    inside = round(0.7 * series.radius(), 1)
    assert series(inside) == pytest.approx(model.subs(mu=inside).solve()["blocking1"], rel=1e-9)


@pytest.mark.slow
def test_drive_thru_to_order_40():
    model = symq.load("example:drive-thru")
    series, loaded = model.series("mean_queue", "lambda", 40, at=5), model.subs(lambda_=3)
    assert series(3) == pytest.approx(loaded.solve()["mean_queue"], rel=1e-9)
    assert_simulates(loaded, "mean_queue", series(3), 5_000_000, 0.02)
    with pytest.warns(symq.SymqWarning, match="beyond the estimated radius"):
        assert abs(series(10) - 2.8) > 1


@pytest.mark.slow
def test_drive_thru_curve_goes_where_the_series_diverge():
    curve = symq.load("example:drive-thru").curve("mean_queue", "lambda", (0, 10), tolerance=1e-5)
    assert round(curve(10), 5) == 2.80006
    assert curve(1) == pytest.approx(1.913704266014, rel=1e-5)  # the reference value
    assert curve(0) == 0
