"""Numba compilation that also works where its cache cannot be written or read."""

import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)  # the last two from a file cut short


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache lets a full disk fail the call that it has just compiled."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_UNUSABLE):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except _UNUSABLE:
            # The index is written first, so it may now name the code of an older source.
            with suppress(OSError):
                os.unlink(self._cache_file._index_path)


def compiled(function: _Function) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder is writable
        dispatcher._cache = _OptionalCache(function)
    return cast(_Function, dispatcher)
