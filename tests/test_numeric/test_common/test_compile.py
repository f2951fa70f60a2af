import sys
import types
from pathlib import Path

import numba
import pytest

from numeric.common.compile import compiled


def double(x):
    return 2 * x


def test_code_compiles_where_no_cache_can_be_written(monkeypatch):
    # Without a writable folder, Numba finds no locator for its cache.
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    function = compiled(double)
    assert function(21) == 42
    assert function.stats.cache_path is None


def test_code_is_cached_otherwise():
    assert compiled(double).stats.cache_path


def scaling(path, factor, monkeypatch):
    """Compile a source file afresh, as a new process would."""
    source = f"def scale(x):\n    return {factor} * x\n"
    if not path.exists() or path.read_text() != source:
        path.write_text(source)
    module = types.ModuleType("scaling")
    monkeypatch.setitem(sys.modules, "scaling", module)
    exec(compile(source, str(path), "exec"), vars(module))  # noqa: S102
    return compiled(module.scale)


def test_a_full_disk_costs_only_the_cache_and_leaves_no_stale_code(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    path, usual = tmp_path / "scaling.py", resource.getrlimit(resource.RLIMIT_FSIZE)
    assert scaling(path, 2, monkeypatch)(1) == 2
    function = scaling(path, 30, monkeypatch)
    (index,), (code,) = (Path(function.stats.cache_path).glob(f"*.nb{k}") for k in "ic")
    room = (index.stat().st_size + code.stat().st_size) // 2  # for the index alone
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        assert function(1) == 30
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    again, cached = (scaling(path, 30, monkeypatch) for _ in range(2))
    assert (again(1), cached(1)) == (30, 30)
    assert (len(again.stats.cache_hits), len(cached.stats.cache_hits)) == (0, 1)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_is_cut_short_is_passed_over(pattern, tmp_path, monkeypatch):
    (function := scaling(tmp_path / "scaling.py", 2, monkeypatch))(1)
    (file,) = Path(function.stats.cache_path).glob(pattern)
    file.write_bytes(file.read_bytes()[:100])
    assert scaling(tmp_path / "scaling.py", 2, monkeypatch)(4) == 8
