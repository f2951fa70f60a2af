"""The notebooks run, and show the output that they give today."""

import copy
import re

import nbformat
import pytest
from nbclient import NotebookClient
from places import ROOT

NOTEBOOKS = sorted((ROOT / "examples" / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def shown(cell):
    """Return what a reader sees. Pixels vary with fonts, so a figure only has to be there."""
    seen = []
    for output in cell.outputs:
        if output.output_type == "stream":
            seen.append((output.name, output.text))
        elif "image/png" in output.data:
            seen.append("figure")
        else:
            seen.append((output.data["text/plain"], output.data.get("text/latex")))
    return seen


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_index_lists_every_notebook():
    index = (NOTEBOOKS[0].parent / "README.md").read_text("utf-8")
    assert re.findall(r"\]\((.*?\.ipynb)\)", index) == [path.name for path in NOTEBOOKS]


@each_notebook
def test_a_notebook_reads_without_running(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert "## Exercises" in notebook.cells[-1].source
    assert path.stat().st_size < 150_000
    for number, cell in enumerate(code_cells(notebook), 1):
        assert cell.execution_count == number
        assert cell.outputs or number == 1  # the first may only set up
        assert not cell.metadata, "timings and editor state do not belong in the file"
        # A warning, which names its file, or an object's address
        assert not re.search(r"stderr|\.py\b| at 0x", str(shown(cell)))


@pytest.mark.slow
@each_notebook
def test_a_notebook_is_fresh(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # so that the kernel draws inline
    stored = nbformat.read(path, 4)
    fresh = NotebookClient(
        copy.deepcopy(stored), timeout=600, startup_timeout=300, coalesce_streams=True
    ).execute()
    for old, new in zip(code_cells(stored), code_cells(fresh), strict=True):
        assert shown(new) == shown(old), f"run {path.name} again, and reread its prose"
