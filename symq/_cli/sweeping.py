"""``symq sweep``: its grid, and its Dask cluster."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from symq import _limits
from symq._cli.calling import pairs
from symq._cli.output import Output
from symq._errors import InputError, concerning, quote
from symq._input.parameters import read_number, whole_number
from symq._input.tokens import canonical_name
from symq._sweep.running import require_few, sweep

_PATIENCE = 10  # seconds, to reach a scheduler


def run_sweep(model: Any, options: Namespace) -> Output:
    grid, counts = {}, []
    settings = {canonical_name(name) for name in pairs("--set", options.set)}
    free = {symbol.name for symbol in model._symbols()}  # --set a=2*a leaves a to vary
    for name, text in pairs("--grid", options.grid).items():
        if canonical_name(name) in settings - free:
            raise InputError(f"{name} is in both --grid and --set; remove one.")
        with concerning(f"--grid {name}"):
            count, grid[name] = _values(text)
        counts.append(count)
    require_few(counts)
    solving = {flag: getattr(options, flag) for flag in ("digits", "method", "transient")}
    with _executor(options.cluster) as executor:
        table = sweep(
            model, options.measures, grid, output=options.output, executor=executor, **solving
        )
    return Output(
        table._cells(), "rows", {}, lambda: str(table), table._latex, passed=not table.failures
    )


def _values(text: str) -> tuple[int, Iterable[str | Fraction]]:
    """Return how many values there are, and the values, which are made only when needed."""
    if ":" not in text:
        return text.count(",") + 1, text.split(",")
    if text.count(":") != 2 or "," in text:
        raise InputError(f"expected FIRST:LAST:COUNT, such as 0.5:2:4, not {quote(text)}.")
    *ends, points = text.split(":")
    first, last = map(read_number, ends)
    count = whole_number("the count", points, 2, _limits.SWEEP)
    return count, (first + (last - first) * k / (count - 1) for k in range(count))


@contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--cluster needs Dask; install the extra "symq[dask]".') from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {quote(address)} ({quote(error)}); check the address."
        ) from None
    with client:
        yield client.get_executor(pure=False)
