import numba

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
