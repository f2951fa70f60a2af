"""Progress reports. Methods announce their steps, and only the command line listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Tick = Callable[[], object]
Listener = Callable[[str, int | None], AbstractContextManager[Tick]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def steps(label: str, total: int | None = None) -> Iterator[Tick]:
    """Announce some work, and yield the function to call after each step of it."""
    current = listener.get()
    if current is None:
        yield _ignore
    else:
        with current(label, total) as tick:
            yield tick


def _ignore() -> None:
    return None
