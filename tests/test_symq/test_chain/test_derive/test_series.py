import math

import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from models import alpha, birth_death, coefficients, kitting, lam, mm1, mu, rule

import symq


class TestTruncation:
    def test_a_ratio_goes_deeper_to_keep_its_order(self):
        series = mm1().light_traffic("E[X | X >= 7]", 3)
        assert coefficients(series) == [7, 1 / mu, 1 / mu**2, 1 / mu**3]

    def test_a_pole_has_negative_powers(self):
        series = mm1().light_traffic("Var[X]/E[X]^3", 1)
        assert [series.coefficient(n) for n in range(-3, 2)] == [0, mu**2, -mu, 0, 0]
        assert series.verify().ok

    def test_a_standard_deviation_has_half_powers(self):
        series = mm1().subs(mu=4).light_traffic("Std[X]", 2)
        assert series.as_expr() == sympy.sqrt(lam) / 2 + lam ** sympy.Rational(3, 2) / 8
        assert series.coefficient("3/2") == sympy.Rational(1, 8)
        assert "O(lambda^(5/2))" in str(series)
        assert series.verify().ok

    def test_a_coefficient_past_the_order_is_not_zero_but_unknown(self):
        with pytest.raises(symq.InputError, match="stops at order 2"):
            mm1().light_traffic("E[X]", 2).coefficient(3)

    def test_an_impossible_condition_is_refused(self):
        with pytest.raises(symq.InputError, match="cannot happen"):
            mm1(2).light_traffic("E[X | X > 2]", 1)

    @given(st.integers(0, 5), st.integers(1, 3))
    def test_a_higher_order_only_adds_terms(self, order, more):
        short, long = (kitting(2, 3).light_traffic("Cov[X1, X2]", n) for n in (order, order + more))
        assert coefficients(short) == coefficients(long)[: order + 1]

    def test_functions_of_the_state_and_of_the_parameter(self):
        series = birth_death(1, "exp(x) - 1", 1).series("log(E[2^X])", "x", 3)
        x = sympy.Symbol("x")
        assert series.as_expr() == sympy.log(2 - sympy.exp(-x)).series(x, 0, 4).removeO()

    def test_a_symbolic_exponent(self):
        series = mm1().light_traffic("P[X = 0]^mu", 2)
        assert all(map(oracle.same, coefficients(series), [1, -1, (mu - 1) / (2 * mu)]))

    @pytest.mark.parametrize("size", [3, 30])
    def test_any_regular_point(self, size):
        mean = sum(n * lam**n for n in range(size + 1)) / sum(lam**n for n in range(size + 1))
        series = mm1(size).subs(mu=1).series("E[X]", "lambda", 2, at=2)
        assert coefficients(series) == oracle.taylor(mean, lam, 2, at=2)
        assert series.verify().ok

    def test_a_part_that_is_no_sum_of_powers_stays_whole(self):
        a, b = sympy.symbols("a b")
        moves = [("idle", "one", a), ("idle", "two", b), ("one", "idle", 1), ("two", "idle", 1)]
        series = symq.Chain(transitions=moves).series("P[one | not idle]", ["a", "b"], 1)
        assert oracle.same(series.coefficient(0), a / (a + b))
        assert series.verify().ok
        with pytest.raises(symq.InputError, match="no sum of powers"):
            series.coefficient({"a": 0})

    def test_a_symbol_on_both_sides_is_not_small(self):
        assert mm1().subs({"lambda": "rho*mu"}).light_traffic("E[X]", 2).parameters == (
            sympy.Symbol("rho"),
        )


class TestEvaluation:
    SERIES = mm1(40).light_traffic("E[X]", 2)

    def test_by_mapping_keyword_plain_value_and_array(self):
        assert self.SERIES({"λ": "1/2", mu: 2}) == self.SERIES(lambda_=0.5, mu=2) == 0.3125
        assert mm1(40).subs(mu=2).light_traffic("E[X]", 2)(0.5) == 0.3125
        with pytest.warns(symq.SymqWarning, match="left out"):  # the truth is 1, not 0.75
            grid = self.SERIES({"lambda": np.array([[0.0], [0.5]]), "mu": [1, 2]})
        assert grid.tolist() == [[0, 0], [0.75, 0.3125]]

    def test_outside_the_conditions_it_raises(self):
        for values in ({"lambda": -1, "mu": 2}, {"lambda": 1, "mu": [2, 0]}):
            with pytest.raises(symq.ConditionError):
                self.SERIES(values)

    @pytest.mark.parametrize("rates", [0.9, np.linspace(5, 0.9, 50), [*range(2, 30), 0.9, 50]])
    def test_beyond_the_radius_it_warns(self, rates):
        with pytest.warns(symq.SymqWarning, match="radius"):
            self.SERIES(lambda_=1, mu=rates)

    def test_it_warns_even_when_the_kept_terms_show_no_growth(self):
        with pytest.warns(symq.SymqWarning, match="beyond"):
            kitting(5, 10).light_traffic("E[X1]", 2)(lambda_=1, mu=1, alpha=0.1)

    def test_a_divisor_that_cancelled_is_still_a_condition(self):
        moves = [rule("lambda", X="X + 1"), rule("b*lambda", X=3), rule(1, X="X - 1")]
        series = symq.Chain(variables={"X": 3}, transitions=moves).series(
            "E[X | X >= 2]", "lambda", 0
        )
        assert series(lambda_=1e-6, b=1) == 2.5
        with pytest.raises(symq.ConditionError, match="b != 0"):
            series(lambda_=1e-6, b=0)

    def test_a_missing_value_is_named(self):
        with pytest.raises(symq.InputError, match="no value for mu"):
            self.SERIES(lambda_=1)

    def test_a_users_own_symbols_come_back(self):
        own = sympy.Symbol("μ", positive=True)
        series = kitting(2, 3, service=own).light_traffic("E[X1]", 2)
        assert oracle.same(series.coefficient(2), 2 * (alpha - own) / (alpha**2 * own))
        assert own in series.as_expr().free_symbols


class TestRadius:
    @staticmethod
    def true_radius(capacity, service, abandonment):
        law = oracle.stationary(oracle.coupled(capacity, [lam] * 2, service, [abandonment] * 2))
        bottom = sympy.Poly(sympy.denom(oracle.mean(law, lambda x: x[0])), lam)
        return min(abs(np.roots(list(map(float, bottom.all_coeffs())))))

    @pytest.mark.parametrize("capacity", [[2, 2], [1, 3], [3, 3]])
    @pytest.mark.parametrize("rates", [("1/100", 1), (1, "1/10"), (5, 2)])
    def test_the_bound_holds_and_the_estimate_is_close(self, capacity, rates):
        service, abandonment = map(sympy.Rational, rates)
        series = kitting(2, capacity).light_traffic("E[X1]", 3)
        radius = self.true_radius(capacity, service, abandonment)
        assert 0 < series.radius_bound(mu=service, alpha=abandonment) <= radius
        assert series.radius(mu=service, alpha=abandonment) == pytest.approx(radius, rel=0.1)

    def test_theorem_2_as_printed_is_no_bound(self):
        assert round(self.true_radius([2, 2], sympy.Rational(1, 100), 1), 4) == 0.0712 < 0.24

    def test_the_bound_is_one_over_two_kappa_gamma(self):
        assert mm1(4).light_traffic("E[X]", 1).radius_bound(mu=3) == pytest.approx(3 / 8, rel=1e-11)

    def test_the_bound_is_refused_where_it_would_not_hold(self):
        for series in (mm1().light_traffic("E[X]", 1), mm1(3).light_traffic("1/P[X > 0]", 1)):
            with pytest.raises(symq.InputError, match="the bound needs"):
                series.radius_bound(mu=1)

    def test_a_constant_has_no_pole(self):
        model = birth_death(2, 1, 1, measures={"cost": "c*E[X]"})
        assert model.series("cost", "c", 2).radius_bound() == math.inf


class TestVerify:
    def test_a_term_that_vanishes_at_the_given_values_is_unresolved(self):
        report = kitting(2, 3).light_traffic("E[X1]", 2).verify(mu=1, alpha=1)
        assert not report
        assert [finding.verdict for finding in report.findings] == [
            "agrees",
            "agrees",
            "unresolved",
        ]

    @pytest.mark.parametrize("rates", [(1e-9, 1e6), (1e12, 1e-3)])
    def test_extreme_rates(self, rates):
        assert kitting(2, 3).light_traffic("E[X1]", 4).verify(mu=rates[0], alpha=rates[1]).ok

    def test_a_missing_term_is_caught(self):
        series = mm1(3).light_traffic("E[X]", 3)
        for k in range(3):
            terms = series._series.terms[:k] + series._series.terms[k + 1 :]
            gapped = type(series._series)(series._series.point, 3, terms, series._series.remainder)
            report = series._source.verify(gapped, "E[X]", {}, None)
            assert report.first_wrong.term == lam ** (k + 1)

    def test_it_samples_on_the_side_where_rates_are_positive(self):
        assert birth_death(2, "1 - p", "p").series("E[X]", "p", 3, at=1).verify().ok


@pytest.mark.parametrize(
    "measure", ["E[max(X - 1, 0)/lambda]", "E[X*(X - 1)/lambda^2]", "E[(X > 2)/lambda^X]"]
)
@pytest.mark.parametrize("order", [0, 1])
def test_a_pole_in_states_that_the_order_does_not_reach(measure, order):
    model = mm1(4)
    expected = oracle.taylor(model.exact(measure).as_expr(), lam, order)
    assert all(map(oracle.same, coefficients(model.light_traffic(measure, order)), expected))


@pytest.mark.parametrize("servers", [1, 2])
def test_the_first_term_of_the_mean_wait(servers):
    laws = {"arrivals": [symq.Exponential(rate=lam)], "service": symq.Exponential(rate=1)}
    series = symq.MultiStream(**laws, servers=servers).light_traffic("E[W]", servers)
    assert series.as_expr() == (lam / servers) ** servers


def test_a_value_just_inside_the_radius_warns():
    series = kitting(2, 3, arrival=1, abandonment=0).heavy_traffic("E[X1]", 20)
    assert series.radius() > 0.8
    with pytest.warns(symq.SymqWarning, match="terms left out"):
        series(0.8)
