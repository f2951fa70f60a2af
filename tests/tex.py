"""Compiling LaTeX in tests."""

import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_file(path):
    """Return the log."""
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    return path.with_suffix(".log").read_text(errors="replace")


def compile_latex(body, folder, size=10, preamble=""):
    preamble = rf"\documentclass[{size}pt]{{article}}\usepackage{{amsmath}}{preamble}"
    (folder / "page.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}\n")
    return compile_file(folder / "page.tex")
