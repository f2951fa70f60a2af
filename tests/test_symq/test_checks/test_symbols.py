"""The symbols of a formula: rho, those that `where` defines, and counts."""

import pytest
import sympy
from models import birth_death, lam, mm1, mu

import symq
from symq import Exponential
from symq._cli.main import main

RHO = {"rho": "lambda/mu"}


def servers(count):
    poisson, service = Exponential(rate="lambda"), Exponential(rate="mu")
    return symq.MultiStream(arrivals=poisson, service=service, servers=count)


@pytest.mark.parametrize(
    ("measure", "formula"),
    [
        ("P[N = 0]", "(1 - rho)/(1 + rho)"),
        ("P[N = 0]", "1 - rho"),
        ("P[N = 0]", "1 - 2*lambda/(2*mu) + O(rho^2)"),
        ("E[N]", "mu/(2*mu - lambda) + O(1)"),
        ("P[N = 0]*(1 + rho)", "1 - lambda/(2*mu)"),
    ],
)
def test_a_report_says_once_what_rho_was(measure, formula):
    assert str(servers(2).check(measure, formula)).count("rho = lambda/(2*mu) is the load") == 1


def test_a_report_without_rho_does_not_speak_of_it():
    assert "rho" not in str(servers(1).check("P[N = 0]", "1 - lambda/mu"))


def test_a_definition_replaces_the_load():
    model, idle = servers(2), "(2 - rho)/(2 + rho)"
    assert model.check("P[N = 0]", idle).first_wrong
    report = model.check("P[N = 0]", idle, where=RHO)
    assert report.ok and str(report).endswith("Here rho = lambda/mu.")
    assert model.check("P[N = 0]", "1/3 + O(1 - rho)", where=RHO).ok
    heavy = model.check("P[N = 0]", "(2 - rho)/4 + O((2 - rho)^2)", where=RHO)
    assert heavy.ok and "in 1 - load" in heavy.summary
    assert model.check("P[N = 0]", "gap/(2 - gap)", where={"gap": "1 - rho"}).ok


def test_definitions_use_one_another_in_any_order_and_form():
    where = {"total": "1 + ρ + ρ^2", sympy.Symbol("ρ"): lam / mu, "spare": 7}
    report = mm1(2).check("P[X = 0]", "1/total", where=where)
    assert report.ok
    assert "rho = lambda/mu" in str(report) and "spare" not in str(report)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("rho + rho^2 + O(rho^3)", "rho + rho^2 + O(rho^4)"),
        ("rho + O(square)", "rho + square + O(square^2)"),
        ("2 - 1/rho + O(1/rho^2)", "2 + O(1/rho^2)"),
        ("1 - 2*(1 - rho)/3 + O((1 - rho)^2)", "1 + O((1 - rho)^2)"),
    ],
)
def test_a_defined_symbol_works_in_a_remainder(right, wrong):
    where = RHO | {"square": "rho^2"}
    assert mm1(2).check("E[X]", right, where=where).ok
    assert mm1(2).check("E[X]", wrong, where=where).first_wrong


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (None, "unknown parameter 'rho'.*where="),
        ({"mu": 2}, "mu is a parameter of the model"),
        ({"rho": "2*rho"}, "circle, as rho needs rho"),
        ({"rho": "x", "x": "rho"}, "circle"),
        ({"rho": "lamda/mu"}, "where: rho: unknown parameter 'lamda'"),
        ({"rho": 1, "ρ": 2}, "same name twice"),
        ("rho = lambda/mu", "maps names"),
    ],
)
def test_a_bad_definition_is_named(where, message):
    with pytest.raises(symq.InputError, match=message):
        mm1(2).check("E[X]", "rho", where=where)


def test_definitions_that_double_at_each_step_are_refused():
    where = {f"x{k}": f"(x{k + 1} + 1)*(x{k + 1} + 2)" for k in range(40)} | {"x40": "mu"}
    with pytest.raises(symq.LimitError, match="written out"):
        mm1(2).check("E[X]", "x0", where=where)


def test_the_command_line_takes_definitions(capsys):
    words = ["check", "example:mm1k", "E[X]", "r + r^2 + O(r^3)", "--where", "r=lambda/m"]
    assert main([*words, "--where", "m=mu"]) == 0
    assert "Here r = lambda/mu." in capsys.readouterr().out
    assert main([*words, "--where", "m=2*mu"]) == 1
    assert main([*words, "--where", "m"]) == 2


@pytest.mark.parametrize(
    ("model", "measure", "count", "formula"),
    [
        (mm1("K"), "P[X = K]", "K", "(mu - lambda)*lambda^K/(mu^(K + 1) - lambda^(K + 1))"),
        (birth_death("K", "(K - X)*lambda", "X*mu"), "E[X]", "K", "K*lambda/(lambda + mu)"),
        (servers("c"), "E[N] - lambda*E[W]", "c", "lambda/mu"),
        (
            symq.Tandem(service=[Exponential(rate=1)] * 2, buffers="B"),
            "throughput",
            "B",
            "(B + 2)/(B + 3)",
        ),
        (
            symq.BatchService(
                capacity="c", arrivals=symq.Poisson("1/50"), service=symq.Deterministic("k")
            ),
            "E[S]",
            "k",
            "k/50",
        ),
    ],
)
def test_a_count_is_tried_at_whole_numbers_from_one(model, measure, count, formula):
    report = model.check(measure, formula, exact=True)
    assert report.ok and f"{count} is whole" in report.summary
    assert f"{count} was tried at 1, 2, 3, 4, 5, 6, 9." in str(report)
    vanishing = "*".join(f"({count} - {n})" for n in range(2, 10))
    assert not model.check(measure, f"{formula} + {vanishing}", exact=True).ok


def test_a_count_is_tried_past_the_last_change_in_the_model():
    model = birth_death("K", down="mu*min(X, 15)")
    assert "K = 17" in model.check("P[X = K]/P[X = K - 1]", "lambda/(K*mu)").first_wrong.term


def test_a_summary_names_the_sizes_that_it_speaks_of():
    moves = [{"to": {"X": "X + 1"}, "rate": "a"}, {"to": {"X": "X - 1"}, "rate": 1}]
    report = symq.Chain(variables={"X": "K"}, transitions=moves).check("P[X = 0]", "1 - a + O(a^5)")
    assert report.ok and "whole K >= 4" in report.summary
