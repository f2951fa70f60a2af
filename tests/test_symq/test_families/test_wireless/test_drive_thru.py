"""Drive-thru Internet, against a chain that follows each vehicle."""

from fractions import Fraction as F

import pytest
import sympy
import wireless_oracle as oracle
from hypothesis import given
from hypothesis import strategies as st

import symq

SMALL = {
    "vehicles": 2,
    "capacity": 2,
    "vehicle_arrival": F(1, 2),
    "zone_exit": [F(1, 3), F(1)],
    "arrival": F(2),
    "service": [F(1), F(5)],
}
RATE = st.fractions(F(1, 4), 3, max_denominator=4)


def road(**changes):
    return symq.DriveThru(**SMALL | changes)


def plain(**changes):
    return oracle.Road(**SMALL | changes)


def assert_solves_alike(**changes):
    solution = road(**changes).solve()
    for measure, wanted in plain(**changes).measures().items():
        assert solution[measure] == pytest.approx(float(wanted), rel=1e-14, abs=0), measure


def coefficients(series):
    return [series.coefficient(n) for n in range(series.order + 1)]


@given(
    st.integers(1, 2),
    st.integers(1, 2),
    st.lists(st.tuples(RATE, RATE), min_size=1, max_size=3),
    RATE,
)
def test_any_small_road(vehicles, capacity, zones, arrival):
    exits, service = map(list, zip(*zones, strict=True))
    assert_solves_alike(
        vehicles=vehicles, capacity=capacity, zone_exit=exits, service=service, arrival=arrival
    )


def test_an_own_rule():
    def by_backlog(n, m, counts):
        return F(n * m, sum(k * count for (k, _), count in counts.items()))

    assert_solves_alike(vehicles=3, sharing=by_backlog)


def test_the_three_expansions():
    few = road(vehicle_arrival="t", service=["t", "5*t"])
    cases = [
        (
            lambda m: few.few_vehicles(m, 3),
            lambda t: plain(vehicle_arrival=t, service=[t, 5 * t]),
            0,
        ),
        (lambda m: road(arrival="t").series(m, "t", 3, at=2), lambda t: plain(arrival=t), 2),
        (lambda m: road(service="t").series(m, "t", 3, at=1), lambda t: plain(service=[t, t]), 1),
        (lambda m: road(arrival="t").light_traffic(m, 3), lambda t: plain(arrival=t), 0),
        (lambda m: road(service="t").heavy_traffic(m, 3), lambda t: plain(service=[t, t]), 0),
    ]
    for derive, chain, at in cases:
        wanted = oracle.series(chain, 3, at)
        for measure in ("E[N1*V]", "throughput", "P[V1 = 1]"):
            assert coefficients(derive(measure)) == wanted[measure], measure


def test_few_vehicles_cancels_the_power_that_both_means_share():
    model = road(vehicle_arrival="alpha", service=["mu", "5*mu"])
    series = model.few_vehicles("mean_queue", 4)
    alpha, mu = F(1, 2000), F(1, 1000)
    wanted = plain(vehicle_arrival=alpha, service=[mu, 5 * mu]).measures()["mean_queue"]
    assert series(alpha=alpha, mu=mu) == pytest.approx(float(wanted), rel=1e-11)
    with pytest.raises(symq.InputError, match="both need a symbol"):
        road(vehicle_arrival="alpha").few_vehicles("E[N]", 2)


@pytest.mark.parametrize("measure", ["E[V]", "vehicle_blocking", "P[V1 = 1]"])
def test_closed_forms_for_the_vehicles(measure):
    model = road(vehicles=3, capacity="C", vehicle_arrival="alpha", zone_exit=["b1", "b2"])
    formula = model.exact(measure)
    found = formula.as_expr().subs({"alpha": F(1, 2), "b1": F(1, 3), "b2": 1})
    assert found == plain(vehicles=3, capacity=1).measures()[measure]
    assert formula.verify().ok


def test_blocking_follows_erlangs_recursion_at_any_size():
    model = road(vehicles=60, capacity=500, vehicle_arrival="alpha")
    blocking, load = F(1), 4 * F(13)
    for servers in range(1, 61):
        blocking = load * blocking / (servers + load * blocking)
    assert model.exact("vehicle_blocking").as_expr().subs("alpha", 13) == blocking
    assert model.exact("E[V2]").as_expr().subs("alpha", 13) == 13 * (1 - blocking)


def test_a_count_of_empty_vehicles_is_no_measure_of_the_vehicles_alone():
    law = oracle.stationary(plain())
    wanted = oracle.mean(law, lambda s: sum(n < 2 and m == 1 for n, m in s))
    assert road().exact("E[X0_1 + X1_1]").as_expr() == wanted
    for capacity in ("C", 500):
        with pytest.raises(symq.InputError, match="unknown variable"):
            road(capacity=capacity).exact("E[X0_1 + X1_1]")


def test_limits_at_high_and_low_load():
    model = road(arrival="lambda")
    assert model.series("mean_queue", "lambda", 0, at="inf").coefficient(0) == 2
    assert model.series("discard_rate", "lambda", 0, at="inf").coefficient(0) == F(2, 4)
    # A lone packet comes in the first zone with chance 3/4, and then may outlast that zone.
    last = F(1, 6)
    delay = F(3, 4) * (F(3, 4) + F(1, 4) * last) + F(1, 4) * last
    assert model.light_traffic("mean_delay", 0).coefficient(0) == delay


def test_superpackets_keep_the_load_in_bits():
    merged = road(capacity=200, arrival=200, service=[100, 500]).superpackets(2)
    assert merged.solve()["mean_delay"] == pytest.approx(float(plain().measures()["mean_delay"]))


def test_curves_and_simulation():
    wanted = plain().measures()
    curve = road(arrival="lambda").curve("mean_delay", "lambda", (0, 10))
    assert curve(2) == pytest.approx(float(wanted["mean_delay"]), rel=1e-8)
    curve = road(vehicle_arrival="alpha").curve("E[V]", "alpha", (0, 10))
    assert curve(0.5) == pytest.approx(float(wanted["E[V]"]), rel=1e-8)
    estimate = road().simulate(seed=1, events=200_000, confidence=0.999)["mean_queue"]
    assert estimate.low < wanted["mean_queue"] < estimate.high < estimate.low + 0.1


def test_symbols_come_back():
    alpha = sympy.Symbol("alpha", positive=True)
    model = road(vehicles="K", vehicle_arrival=alpha)
    assert model.subs(K=1).exact("P[V = K]").as_expr() == 4 * alpha / (4 * alpha + 1)
    with pytest.raises(symq.InputError, match="K has no value"):
        model.exact("E[V]")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicles": 0}, "vehicles is a whole number"),
        ({"vehicles": 500}, "past the limit"),
        ({"capacity": 1.5}, "capacity is a whole number"),
        ({"capacity": 10**9}, "superpackets"),
        ({"capacity": "C"}, "C has no value"),
        ({"service": [1, 2, 3]}, "one rate for every zone"),
        ({"service": [1, -2]}, "service is negative"),
        ({"zone_exit": [1, 0]}, "never leave"),
        ({"sharing": "equal"}, "sharing is a function"),
        ({"sharing": lambda n, m, counts: -1}, "rates are 0 or more"),
        ({"sharing": lambda n, m, counts: counts[n, 0]}, "KeyError"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(symq.SymqError, match=message):
        road(**changes).solve()


@pytest.mark.parametrize("capacity", ["C", 100])
@pytest.mark.parametrize("measure", ["rejection_rate - 2*mean_queue", "rejection_rate/mean_queue"])
def test_packets_do_not_cancel_at_a_capacity_that_cannot_be_listed(capacity, measure):
    with pytest.raises(symq.SymqError, match=r"capacity|C has no value"):
        road(capacity=capacity).exact(measure)


def test_the_capacity_that_stands_in_is_never_listed():
    with pytest.raises(symq.LimitError, match="capacity is 1 at most"):
        road(vehicles=1, capacity=2, zone_exit=[1] * 40, service=1).solve()


def test_packets_that_cancel_leave_a_measure_of_the_vehicles():
    wanted = plain().measures()["E[V]"]
    assert road().exact("E[N]/mean_queue").as_expr() == wanted
    series = road(arrival="lambda").light_traffic("E[N]/mean_queue", 1)
    assert coefficients(series) == [wanted, 0]


def test_a_rule_that_divides_in_floats_stays_exact():
    def equal(n, m, counts):
        return 1 / sum(count for (k, zone), count in counts.items() if k and zone == m)

    small = {"vehicles": 3, "capacity": 1, "zone_exit": [F(1)], "service": [F(1)]}
    found = road(**small, sharing=equal).exact("mean_queue").as_expr()
    assert found == plain(**small).measures()["mean_queue"]


@pytest.mark.parametrize(
    "measure",
    ["Var[V1]", "Std[V]/E[V2] + a", "Cov[V1, V2]/b^2", "log(E[V | V2 > 0])*sqrt(2)", "E[V]^a"],
)
def test_closed_forms_of_several_means_agree_with_the_whole_chain(measure):
    model, values = road(vehicle_arrival="a", zone_exit=["b", 2]), {"a": 0.7, "b": 3}
    wanted = model.subs(values).solve()[measure]
    assert model.exact(measure)(values) == pytest.approx(wanted, rel=1e-13)


def test_closed_forms_that_cannot_be_written_are_refused():
    large = road(vehicles=20, vehicle_arrival="a", zone_exit=["b", "c", "d"], service=1)
    with pytest.raises(symq.LimitError, match=r"closed form has [\d,]+ terms"):
        large.exact("Var[V1]")
    with pytest.raises(symq.InputError, match="zero"):
        road().exact("E[V1 | V > 2]")


def test_the_steps_say_when_packets_are_left_out():
    road = symq.DriveThru(
        vehicles=2, capacity=1, vehicle_arrival="a", zone_exit=1, arrival=1, service=1
    )
    texts = [road.series(measure, "a", 1).explain().latex() for measure in ("E[V]", "E[N]")]
    assert ["all the vehicles in its zone" in text for text in texts] == [True, False]
