import math

import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from models import alpha, coefficients, kitting, lam, mu

import symq

RATES = st.sampled_from([sympy.Rational(1, 2), sympy.Integer(1), sympy.Integer(3)])


@st.composite
def systems(draw):
    """Draw from few values, so that some queues are often alike."""
    capacity = draw(st.sampled_from([[3], [2, 2], [1, 3], [1, 1, 1], [2, 1, 1], [1, 2, 1]]))
    each = st.lists(RATES, min_size=len(capacity), max_size=len(capacity))
    return capacity, draw(each), draw(RATES), draw(each)


def build(capacity, arrival, service, abandonment, **options):
    return symq.CoupledQueues(
        capacity=capacity, arrival=arrival, service=service, abandonment=abandonment, **options
    )


@given(systems())
def test_light_traffic_is_the_taylor_series_of_the_exact_moment(system):
    capacity, arrival, *others = system
    system = capacity, [rate * lam for rate in arrival], *others
    exact = oracle.mean(oracle.stationary(oracle.coupled(*system)), lambda x: x[0] ** 2 * x[-1])
    series = build(*system).light_traffic(f"E[X1^2*X{len(capacity)}]", 5)
    assert coefficients(series) == oracle.taylor(exact, lam, 5)


@given(systems())
def test_overload_with_fixed_abandonment_solves_blocks(system):
    capacity, arrival, _, abandonment = system
    system = capacity, arrival, mu, abandonment
    law = oracle.stationary(oracle.coupled(*system))
    variance = oracle.mean(law, lambda x: sum(x) ** 2) - oracle.mean(law, sum) ** 2
    assert coefficients(build(*system).heavy_traffic("Var[N]", 3)) == oracle.taylor(variance, mu, 3)


@given(systems())
def test_each_queue_conserves_customers(system):
    _, arrival, _, abandonment = system
    solution = build(*system).solve()
    leaving = f"throughput + {abandonment[0]}*(E[X1] - effective_load)"
    assert solution[leaving] == pytest.approx(solution[f"{arrival[0]}*(1 - blocking1)"], rel=1e-15)


def test_the_bivariate_series_is_the_exact_mean_by_total_degree():
    t = sympy.Symbol("t")
    law = oracle.stationary(oracle.coupled([2, 2], [1, 1], t * mu, [t * alpha] * 2))
    expected = oracle.taylor(oracle.mean(law, lambda x: x[0]), t, 3)
    found = coefficients(kitting(2, 2, arrival=1).heavy_traffic("E[X1]", 3))
    assert all(map(oracle.same, found, expected))


def test_only_like_queues_are_lumped():
    system = [3, 2, 3, 3], [1, 1, 1, 2], 1, [1] * 4
    lumped, full = build(*system).solve(), build(*system, lump=False).solve()
    assert (lumped.states, full.states) == (10 * 3 * 4, 4 * 3 * 4 * 4)
    for measure in ("E[X3]", "Cov[X1, X3]", "P[X1 > X3 + X2]", "E[X1/(1 + X3) | X4 > 0]"):
        assert lumped[measure] == pytest.approx(full[measure], rel=1e-15)


def test_infinite_buffers_match_any_that_the_order_cannot_fill():
    unlimited, roomy = (kitting(3, size).light_traffic("Var[X1]", 6) for size in ("inf", 6))
    assert coefficients(unlimited) == coefficients(roomy)
    assert kitting(3, "inf").light_traffic("blocking1", 3).as_expr() == 0


def test_the_size_of_the_whole_chain_does_not_matter_to_a_series():
    series = kitting(40, 10**9).light_traffic("E[X1^2]", 3)
    assert oracle.same(series.as_expr(), lam / alpha + lam**2 / alpha**2)


def test_a_singular_point_of_a_huge_chain_is_reported():
    with pytest.raises(symq.LimitError, match="several closed classes"):
        kitting(6, 99, abandonment=[1] * 5 + [0]).light_traffic("E[X1]", 2)


def test_overload_needs_finite_buffers():
    with pytest.raises(symq.InputError, match="finite buffers"):
        kitting(2, [3, "inf"]).heavy_traffic("E[X1]", 2)


def test_two_infinite_queues_without_abandonment_have_no_steady_state():
    with pytest.raises(symq.StructureError, match="no steady state"):
        build(["inf", "inf"], 1, 5, 0).solve()


class TestFluidLimit:
    def test_it_is_equation_3_19(self):
        t, x = sympy.symbols("t x")
        limit = kitting(2, "C").fluid_limit("E[X2]", time="t", start=[1, "x"])
        fading = sympy.exp(-alpha * t)
        assert oracle.same(limit.as_expr(), (lam - mu) / alpha * (1 - fading) + x * fading)
        assert limit.verify().ok
        assert not limit._verifier(limit._formula * (1 + sympy.Rational(1, 10**6)), {}).ok

    def test_solves_approach_it_as_the_system_grows(self):
        errors = []
        for n in (5, 20):
            model = build([4 * n, 5 * n], [3 * n, 2 * n], n, [1, 0.5])
            errors.append(abs(model.solve()["E[N]"] / model.fluid_limit("E[N]")() - 1))
        assert errors[1] < errors[0] / 3 < 0.1

    def test_it_follows_the_transient(self):
        limit = build([100], [30], 10, [2]).fluid_limit(time="t", start=50)
        assert limit(0.5) == pytest.approx(10 + 40 / math.e, rel=1e-15)

    @pytest.mark.parametrize("values", [(1, 2, 1), (2, 1, 0), (12, 1, 1)])
    def test_it_is_refused_outside_its_conditions(self, values):
        given = dict(zip(("lambda", "mu", "alpha"), values, strict=True))
        with pytest.raises(symq.ConditionError):
            kitting(2, 10).fluid_limit()(given)
        with pytest.raises(symq.ConditionError):
            kitting(2, 10).subs(given).fluid_limit()

    def test_every_queue_must_meet_the_conditions(self):
        with pytest.raises(symq.ConditionError):
            build([50, 50], [9, 1], 2, 1).fluid_limit("E[X1]")

    @pytest.mark.parametrize("measure", ["Var[X1]", "E[(X1 - X2)^2]", "P[X1 = 0]"])
    def test_it_has_no_fluctuations(self, measure):
        with pytest.raises(symq.InputError, match="means of polynomials"):
            kitting(2, 10).fluid_limit(measure)


@pytest.mark.parametrize("rate", ["1/t", "1 - t"])
def test_a_rate_that_does_not_vanish_has_no_traffic_limit(rate):
    for verb, rates in (("light_traffic", (rate, 1)), ("heavy_traffic", (1, rate))):
        model = symq.CoupledQueues(queues=1, capacity=4, arrival=rates[0], service=rates[1])
        with pytest.raises(symq.InputError, match="does not vanish with t"):
            getattr(model, verb)("E[X1]", 2)
