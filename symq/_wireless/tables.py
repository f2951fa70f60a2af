"""A channel as a model file gives it."""

import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

from symq._errors import InputError, quote, unknown
from symq._models.names import known_keys

Built = TypeVar("Built")
_KINDS = ("rayleigh", "rician", "nakagami", "independent", "clayton", "gaussian_vine")


def read_table(cls: type[Built], given: object) -> Built:
    """Call the builder that a table names as its `kind`, with the other entries as arguments."""
    if not isinstance(given, Mapping):
        raise InputError(
            "expected a Channel, or in a file a table with generator and gains or with "
            f'kind = "rayleigh", not {quote(given)}.'
        )
    kinds = [entry for key, entry in given.items() if str(key).strip().lower() == "kind"]
    kind = "_".join(str(kinds[0]).lower().replace("-", " ").split()) if kinds else None
    if kind is not None and kind not in _KINDS:
        raise unknown("kind of channel", str(kinds[0]), _KINDS)
    builder: Any = getattr(cls, kind) if kind else cls
    slots = inspect.signature(builder).parameters
    arguments = known_keys(given, ["kind", *slots])
    arguments.pop("kind", None)
    for name, slot in slots.items():
        if slot.default is slot.empty and name not in arguments:
            raise InputError(f"{kind or 'a channel without a kind'} needs {name}; add it.")
    channel: Built = builder(**arguments)
    return channel
