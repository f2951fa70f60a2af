"""No writer replaces a read-only file. Root may write to one, so only its mode can tell."""

import os

import pytest
from models import birth_death

import symq
from symq._cli.main import main
from symq._sweep import running

MODEL = birth_death(1, down=1)


def protected(path):
    path.write_text("old")
    path.chmod(0o444)
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda path: MODEL.exact("E[X]").save(path),
        lambda path: MODEL.subs(lambda_=1).solve().save(path),
        lambda path: symq.sweep(MODEL, "E[X]", {"lambda": 1}).to_csv(path),
    ],
)
@pytest.mark.parametrize("linked", [False, True])
def test_a_result_is_not_written_over_a_read_only_file(write, linked, tmp_path):
    path = old = protected(tmp_path / "old")
    if linked:
        (path := tmp_path / "link").symlink_to(old)
    with pytest.raises(symq.InputError, match="read-only"):
        write(path)
    assert old.read_text() == "old"
    assert set(tmp_path.iterdir()) == {path, old}
    old.chmod(0o640)
    write(path)
    assert (old.read_text() != "old", old.stat().st_mode & 0o777) == (True, 0o640)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.journal"])
def test_a_sweep_refuses_before_it_solves(name, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "solve_point", lambda *_: pytest.fail("it solved"))
    (tmp_path / name).touch(0o444)
    with pytest.raises(symq.InputError, match="read-only"):
        symq.sweep(MODEL, "E[X]", {"lambda": 1}, output="out.csv")
    assert (os.listdir(tmp_path), (tmp_path / name).read_text()) == ([name], "")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("a.json", "exact example:mm1k loss --set mu=1 --save a.json --plot a.png"),
        ("a.png", "exact example:mm1k loss --set mu=1 --save a.json --plot a.png"),
        ("a.png", "diagram example:mm1k --plot a.png"),
        ("a.csv", "sweep example:mm1k loss --grid mu=1 --grid lambda=1 --output a.csv"),
        ("a.tex", "report example:mm1k loss --output a.tex"),
        ("a-plot-2.pdf", "report example:mm1k loss --set mu=1 --order 1 --output a.tex"),
    ],
)
def test_a_command_writes_none_of_its_files(name, line, tmp_path, capsys):
    old = protected(tmp_path / name)
    assert main(line.split()) == 2
    assert f"'{name}' is read-only" in capsys.readouterr().err
    assert (os.listdir(tmp_path), old.read_text()) == ([name], "old")
