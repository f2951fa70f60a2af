"""A user's own module called numeric, in the working folder."""

import os
import subprocess
import sys

import pytest

LIGHT = "import symq; from numeric.common import types"
USE = """
import pickle, symq
model = symq.Chain(transitions=[(0, 1, 1), (1, 0, 3)])
print(pickle.loads(pickle.dumps(model)).solve(method="gauss-seidel")["P[X = 1]"])
"""


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


@pytest.mark.parametrize("name", ["numeric.py", "numeric/__init__.py"])
def test_one_that_is_imported_first_keeps_its_name(name, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine = 42")
    done = python(f"import numeric\n{LIGHT}\nimport numeric; print(numeric.mine)")
    assert (done.stdout, done.stderr) == ("42\n", "")


def test_one_that_is_not_imported_is_named_and_never_run(tmp_path):
    (tmp_path / "numeric.py").write_text("raise SystemExit('it ran')")
    done = python(LIGHT)
    assert done.returncode == 0
    assert f"numeric hides {tmp_path / 'numeric.py'}; rename that" in done.stderr


def test_a_script_of_that_name_runs_once(tmp_path):
    (tmp_path / "numeric.py").write_text(f"print('once')\n{LIGHT}")
    done = subprocess.run([sys.executable, "numeric.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("once\n", "")


@pytest.mark.slow
@pytest.mark.parametrize("before", ["", "import numeric"])
def test_compiled_code_runs_beside_it(before, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "numeric.py").touch()
    for _ in ("compiling", "from the cache"):
        done = python(before + USE)
        assert done.stdout == "0.25\n", done.stderr


def test_a_later_change_of_folder_does_no_harm(tmp_path):
    os.mkdir("work")
    (tmp_path / "work" / "numeric.py").write_text("")
    done = python("import os, symq; os.chdir('work'); from numeric.common.types import Floats")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_clash_that_cannot_be_avoided_is_named(tmp_path):
    os.mkdir("numeric")
    for name in ("__init__.py", "common.py"):
        (tmp_path / "numeric" / name).touch()
    last = python("import numeric, symq").stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: both symq and {tmp_path / 'numeric'} hold numeric.common")
