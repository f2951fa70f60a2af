"""The stream models from files, the command line and their docstrings."""

import doctest
import json

import pytest

import symq
from symq import MAP, Deterministic, Erlang, Exponential
from symq._cli.main import main
from symq._families.streams import multi_stream, priority
from symq._families.streams.inventory import model as inventory

BURSTS = MAP([[-0.9, 0.1], [0.05, -0.15]], [[0.7, 0.1], [0, 0.1]])


@pytest.mark.parametrize("module", [inventory, multi_stream, priority])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


@pytest.mark.parametrize(
    ("name", "measure", "setting"),
    [
        ("streams", "E[N]", "lambda=1"),
        ("priority", "E[X3]", "lambda=1"),
        ("depot", "fill_rate", "s=1000"),
    ],
)
def test_example_files_solve_and_simulate_alike(name, measure, setting, capsys):
    rows = {}
    for verb in (["solve"], ["simulate", "--seed", "1", "--confidence", "0.9997"]):
        assert main([*verb, f"example:{name}", measure, "--set", setting, "--format", "json"]) == 0
        rows[verb[0]] = json.loads(capsys.readouterr().out)["values"][0]
    low, high = (float(rows["simulate"][end]) for end in ("low", "high"))
    assert low <= float(rows["solve"]["value"]) <= high


def test_results_survive_saving(tmp_path):
    stream = Erlang(2, mean="3/lambda").superpose(Exponential(rate="lambda/4"))
    model = symq.MultiStream(arrivals=[stream, BURSTS], service=Deterministic(0.5))
    solution = model.subs(lambda_=1).solve()
    solution.save(tmp_path / "solution.json")
    loaded = symq.load(tmp_path / "solution.json")
    assert (loaded.method, loaded["E[W]"]) == ("exact", solution["E[W]"])
    assert loaded["Var[N]"] == pytest.approx(solution["Var[N]"])
    model.heavy_traffic("E[W]", -1).save(tmp_path / "series.json")
    assert symq.load(tmp_path / "series.json").verify()


def test_the_command_line_verifies_a_solution(capsys):
    measures = ["fill_rate", "mean_inventory"]
    assert main(["solve", "example:depot", *measures, "--set", "s=1000", "--verify"]) == 0
    assert "all 2 comparisons agree" in capsys.readouterr().out
