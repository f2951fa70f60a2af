"""Sweeps, against M/M/1/K by hand."""

import csv
import math
import os
import runpy
import signal
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context

import pytest
from models import birth_death

import symq
from symq._cli.main import main
from symq._sweep import running
from symq._sweep.fingerprint import fingerprint

MODEL = birth_death("K", down=1)
GRID = {"K": [1, 3], "lambda": ["1/2", 1, 2.5]}


def loss(top, load):
    return load**top / sum(load**n for n in range(top + 1))


def assert_right(rows, count=6, measure="P[X = K]"):
    assert len(rows) == count
    for row in rows:
        truth = loss(int(row.get("K", 5)), float(row["lambda"]))
        assert float(row[measure]) == pytest.approx(truth, rel=1e-14)


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_rows_file_and_frame_agree(tmp_path):
    table = symq.sweep(MODEL, "P[X = K]", GRID, output=tmp_path / "loss.csv")
    for rows in (table.rows, read(tmp_path / "loss.csv"), table.to_frame().to_dict("records")):
        assert_right(rows)
    assert [row["K"] for row in table.rows] == [1, 1, 1, 3, 3, 3]
    assert os.listdir(tmp_path) == ["loss.csv"]
    table.to_csv(tmp_path / "again.csv")
    assert_right(read(tmp_path / "again.csv"))


def test_a_bar_counts_the_points(capsys):
    symq.sweep(MODEL, "E[X]", GRID, progress=True)
    assert "0/6" in capsys.readouterr().err


def test_digits_are_kept():
    (row,) = symq.sweep(MODEL, "E[X]", {"K": 1, "lambda": 2}, digits=30).rows
    assert str(row["E[X]"]) == "0." + "6" * 29 + "7"


def test_a_failing_point_or_measure_loses_nothing_else():
    with pytest.warns(symq.SymqWarning, match="2 of 3 points"):
        table = symq.sweep(MODEL, ["E[X]", "E[X | X > 1]"], {"lambda": 1, "K": [-1, 1, 2]})
    first, second, third = table.rows
    assert "no values" in first["error"]
    assert second["E[X]"] == 0.5
    assert math.isnan(second["E[X | X > 1]"])
    assert (third["E[X | X > 1]"], third["error"]) == (2, "")


def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch):
    solve, calls, path = running.solve_point, [], tmp_path / "loss.csv"

    def interrupted_once(*job):
        calls.append(job[2])
        if len(calls) == 5:
            raise KeyboardInterrupt
        return solve(*job)

    monkeypatch.setattr(running, "solve_point", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        symq.sweep(MODEL, "P[X = K]", GRID, output=path)
    assert not path.exists()
    with (tmp_path / "loss.csv.journal").open("a") as journal:
        journal.write('[4, ["0.2')  # as a crash would leave it
    with pytest.raises(symq.InputError, match="another model"):
        symq.sweep(birth_death("K", down=2), "P[X = K]", GRID, output=path)
    symq.sweep(birth_death("K", down=1), "P[X = K]", GRID, output=path)
    assert calls[5:] == [calls[4], {"K": "3", "lambda": "5/2"}]
    assert_right(read(path))


def test_a_journal_tells_functions_apart():
    def model(share):
        return symq.BatchService(capacity=2, arrivals=symq.Poisson("a"), service=share)

    functions = [
        lambda n: symq.Deterministic(sum(k + 1 for k in (n,))),
        lambda n: symq.Deterministic(sum(k + 2 for k in (n,))),
        lambda n: symq.Deterministic(sum(k + 1 for k in (n,))),
    ]
    first, other, same = (fingerprint(model(function), []) for function in functions)
    assert first == same != other


def test_a_journal_follows_calls_to_other_functions():
    def key(base):
        def slots(n):
            return slots(n - 1) + 1 if n else base

        def service(n):
            return symq.Deterministic(slots(n))

        model = symq.BatchService(capacity=2, arrivals=symq.Poisson("a"), service=service)
        return fingerprint(model, [])

    assert key(1) == key(1) != key(2)


SETUPS = {
    "cached": "@functools.cache\ndef setup(): return %d",
    "class": "class Config: slots = %d\ndef setup(): return Config.slots",
    "object": "class Config:\n def __init__(self): self.slots = %d\n"
    "config = Config()\ndef setup(): return config.slots",
    "attribute": "def setup(): return setup.slots\nsetup.slots = %d",
    "interpolant": "from scipy.interpolate import interp1d\ntable = interp1d([0, 1], [%d, 1])\n"
    "def setup(): return int(table(0))",
}


def batch(service):
    return symq.BatchService(capacity=2, arrivals=symq.Poisson("a"), service=service)


@pytest.mark.parametrize("kind", SETUPS)
def test_a_journal_follows_caches_classes_and_objects(kind, tmp_path):
    def model(slots):
        head = "import functools, symq\ndef f(n): return symq.Deterministic(n + setup())\n"
        (script := tmp_path / "script.py").write_text(head + SETUPS[kind] % slots)
        return batch(runpy.run_path(str(script))["f"])

    first, same, other = (fingerprint(m, []) for m in [model(1), model(1), model(3)])
    assert first == same != other


def test_a_journal_ignores_a_global_that_is_named_like_an_attribute(tmp_path):
    def key(value):
        text = f"import math, symq\nceil = {value}\n"
        text += "def f(n): return symq.Deterministic(math.ceil(n + 0.5))"
        (script := tmp_path / "script.py").write_text(text)
        return fingerprint(batch(runpy.run_path(str(script))["f"]), [])

    assert key(1) == key(2)


def test_a_change_that_no_fingerprint_sees_is_found_by_solving(tmp_path, monkeypatch):
    setting, solve = tmp_path / "setup.txt", running.solve_point

    def model():
        return batch(lambda n: symq.Deterministic(n + int(setting.read_text())))

    def run():
        return symq.sweep(model(), "E[U]", {"a": [0.1, 0.2]}, output=tmp_path / "mean.csv")

    def interrupted(*job):
        if job[2] == {"a": "1/5"}:
            raise KeyboardInterrupt
        return solve(*job)

    setting.write_text("1")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running, "solve_point", interrupted)
        run()
    setting.write_text("3")
    with pytest.raises(symq.InputError, match="another model: a = 1/10 gave"):
        run()
    setting.write_text("1")
    assert [row["E[U]"] for row in run().rows] == [
        model().subs(a=a).solve()["E[U]"] for a in (0.1, 0.2)
    ]


def test_a_warning_goes_into_the_row():
    with ThreadPoolExecutor(1) as pool, pytest.warns(symq.SymqWarning, match="told from zero"):
        table = symq.sweep(MODEL, "P[X = K]", {"K": 5, "lambda": 1e-80}, executor=pool)
    assert "told from zero" in table.rows[0]["status"]


def test_threads():
    with ThreadPoolExecutor(3) as pool:
        assert_right(symq.sweep(MODEL, "P[X = K]", GRID, executor=pool).rows)


def test_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_right(symq.sweep(MODEL, "P[X = K]", GRID, executor=pool).rows)


def test_points_that_an_executor_lost_are_tried_again(tmp_path):
    class Broken(Executor):
        def submit(self, *_):
            raise BrokenProcessPool("a worker died")

    with pytest.warns(symq.SymqWarning, match="a worker died"):
        symq.sweep(MODEL, "P[X = K]", GRID, executor=Broken(), output=tmp_path / "loss.csv")
    assert_right(symq.sweep(MODEL, "P[X = K]", GRID, output=tmp_path / "loss.csv").rows)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"K": [1]}, "lambda has no value"),
        ({"K": [], "lambda": 1}, "some numbers"),
        ({"k": 1}, "unknown parameter"),
        ({"K": range(2000), "lambda": range(2000)}, "1,000,000"),
    ],
)
def test_a_bad_grid(grid, message):
    with pytest.raises(symq.SymqError, match=message):
        symq.sweep(MODEL, "E[X]", grid)


def test_a_grid_is_counted_before_it_is_read():
    with pytest.raises(symq.LimitError):
        symq.sweep(MODEL, "E[X]", {"K": ["(("] * 2000, "lambda": range(2000)})


def test_transient_states_need_no_flag():
    grid = {"K": 2, "lambda": [0, 1]}
    for flag in (False, True):
        table = symq.sweep(MODEL, "P[X = 0]", grid, transient=flag)
        assert [row["P[X = 0]"] for row in table.rows] == [1, 1 / 3]
    with pytest.raises(symq.InputError, match="takes no transient"):
        symq.sweep(symq.load("example:oven"), "E[U]", {"lambda": 0.5}, transient=True)


def test_a_full_disk_is_named_and_the_sweep_resumes(tmp_path, monkeypatch):
    def full(line, **options):
        if line.startswith("[3"):
            raise OSError(28, "No space left on device")
        print(line, **options)

    with monkeypatch.context() as patch, pytest.raises(symq.InputError, match="No space"):
        patch.setattr("symq._sweep.journal.print", full, raising=False)
        symq.sweep(MODEL, "P[X = K]", GRID, output=tmp_path / "loss.csv")
    assert len((tmp_path / "loss.csv.journal").read_text().splitlines()) == 1 + 3
    assert_right(symq.sweep(MODEL, "P[X = K]", GRID, output=tmp_path / "loss.csv").rows)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    path, journal, lost = tmp_path / "loss.csv", tmp_path / "loss.csv.journal", []
    layout = {"n_workers": 2, "threads_per_worker": 1, "local_directory": str(tmp_path)}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(**layout, **local) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill_midway():
            while not path.exists():
                if journal.exists() and (done := journal.read_text().count("\n")) > 20:
                    os.kill(victim, signal.SIGKILL)
                    return lost.append(done)
                time.sleep(0.01)

        threading.Thread(target=kill_midway, daemon=True).start()
        grid = ["--grid", "lambda=0.02:4:200", "--set", "mu=1", "--output", str(path)]
        status = main(
            ["sweep", "example:mm1k", "loss", *grid, "--cluster", cluster.scheduler_address]
        )
    assert status == 0
    assert lost[0] < 180
    assert_right(read(path), 200, "loss")
