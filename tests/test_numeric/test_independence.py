import ast
import subprocess
import sys
from pathlib import Path

import numeric

FILES = sorted(Path(numeric.__file__).parent.rglob("*.py"))


def test_no_file_names_symq_or_sympy_in_an_import():
    imported = set()
    for node in (node for file in FILES for node in ast.walk(ast.parse(file.read_text()))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add((node.module or "").split(".")[0])
    assert "numpy" in imported
    assert not imported & {"symq", "sympy"}


def test_importing_everything_loads_neither():
    top = Path(numeric.__file__).parents[1]
    names = (".".join(file.relative_to(top).with_suffix("").parts) for file in FILES)
    imports = "; ".join(f"import {name}" for name in names)
    script = (
        f"import sys; {imports}; print(sorted({{'symq', 'sympy', 'numba'}} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "['numba']\n"
