"""A pytest plugin that keeps a sample of the tests, with some from every file."""

import zlib

import pytest

_ONE_IN = 10
# These files lean hardest on one dependency each, and are quick, so all of each runs.
_WHOLE = {
    "test_compile.py",  # Numba
    "test_digits.py",  # mpmath
    "test_plots.py",  # Matplotlib
    "test_rings.py",  # python-flint
    "test_stationary.py",  # NumPy and SciPy
    "test_styles.py",  # SymPy's order of terms
}
_NAMED = {
    "test_a_bar_counts_the_points",  # tqdm
    "test_dask_closed_midway[cluster]",  # Dask
    "test_rows_file_and_frame_agree",  # pandas
}


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """A test is drawn by its name, so that adding one leaves the rest of the sample alone."""
    names = {name for item in items for name in (item.name, item.path.name)}
    if missing := (_WHOLE | _NAMED) - names:
        raise pytest.UsageError(f"the sample names {sorted(missing)}, which no longer exist.")
    kept, left, seen = [], [], set()
    for item in items:
        chosen = item.name in _NAMED
        if not item.get_closest_marker("slow"):
            drawn = zlib.crc32(item.name.encode()) % _ONE_IN == 0
            chosen |= drawn or item.path not in seen or item.path.name in _WHOLE
            seen.add(item.path)
        (kept if chosen else left).append(item)
    config.hook.pytest_deselected(items=left)
    items[:] = kept
