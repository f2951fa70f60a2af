"""What makes a result storable."""

import os
from typing import Any, SupportsIndex

from symq._record import Call, Recorded


class Savable:
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a JSON file, whole or not at all. `symq.load` reads it back."""
        from symq._results.saving.documents import save

        save(self, path)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        from symq._results.saving.documents import read, write

        return read, (write(self),)


class Indexed(Savable):
    """A result that is indexed by measure."""

    def save(self, path: str | os.PathLike[str], *measures: str) -> None:
        """Write the main measures, and any that are named, to a JSON file for `symq.load`.

        The loaded result gets any other measure from the model, which is saved with it.
        """
        from symq._results.saving.documents import save

        save(self, path, measures)


def making(result: Recorded) -> Call | None:
    """Return the call that made a result, which may have been loaded."""
    origin = vars(result).get("_origin")
    return result._made_by if origin is None else origin.call
