"""Output with nowhere to go. Status 1 would say that a check failed."""

import os
import subprocess
import sys

import pytest

from symq._cli.main import main

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
FULL = "symq: error: cannot write the output (No space left on device); send it elsewhere.\n"


@pytest.mark.parametrize("line", ["examples", "--help"])
def test_a_full_output_gives_one_line_even_at_exit(line):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "symq", line], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, done.stderr) == (2, FULL)


@pytest.mark.parametrize("line", ["examples nothing", "exact example:mm1k loss --format c"])
def test_a_full_error_stream(line, monkeypatch):
    with open("/dev/full", "w", buffering=1) as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", full)
        assert main(line.split()) == 2


def test_a_closed_output(capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert main(["examples"]) == 2
    assert "it is closed" in capsys.readouterr().err


def test_a_reader_that_leaves_early_is_no_fault(capsys, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["examples"]) == 0
    assert capsys.readouterr().err == ""
