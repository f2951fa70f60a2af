"""The precision of ball arithmetic."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import flint

context: Any = flint.ctx
_LOCK = threading.RLock()  # python-flint has one precision for the whole process


@contextmanager
def working(bits: int) -> Iterator[None]:
    with _LOCK:
        before = context.prec, context.cap
        context.prec, context.cap = bits, 1 << 24  # each series carries its own length
        try:
            yield
        finally:
            context.prec, context.cap = before
