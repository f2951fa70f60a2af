"""Names load on first use, so a file must open in a process that has imported nothing else."""

import subprocess
import sys
from pathlib import Path

import pytest
from places import DATA

from symq._input.examples import examples

SAVED = sorted((DATA / "saved").glob("*.json"))
SLOW = [*(f"example:{name}" for name in examples() if name != "priority"), *SAVED]


@pytest.mark.parametrize(
    "file",
    ["example:priority", *(pytest.param(f, marks=pytest.mark.slow, id=Path(f).name) for f in SLOW)],
)
def test_a_file_opens_in_a_fresh_process(file):
    script = "import sys, symq; print(symq.load(sys.argv[1]))"
    assert subprocess.check_output([sys.executable, "-c", script, str(file)]).strip()
